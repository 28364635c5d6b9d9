import type Http from "node:http";
import type Http2 from "node:http2";
import type Net from "node:net";
import type Tls from "node:tls";
import { messageOf } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { builtin } from "../../src/platform/runtime.ts";
import { canListen, openPort, type Server } from "../../src/platform/serve.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { Connections } from "./connections.ts";
import { destroyLateOnDeno } from "./deno_quirks.ts";
import { nodeHandlerOf } from "./node_handler.ts";
import { defaultPort, type TlsOptions } from "./options.ts";
import type { Dispatcher } from "./dispatcher.ts";

/** How long a last response gets to go out, and a connection with no call gets to close. */
const CLOSE_MS = 250;
const HTTP2_PREFACE = "PRI ";

/** Where a server listens. */
export interface RpcAddress {
  /** The address that it is bound to. */
  readonly host: string;
  /** The port, which is the real one if 0 was asked for. */
  readonly port: number;
  /** Such as `http://127.0.0.1:5000`: a client's `baseUrl`. */
  readonly url: string;
}

/** Without TLS there is no ALPN, and only a client's first bytes tell HTTP/2 from HTTP/1.1. */
function sniff(socket: Net.Socket, found: (isHttp2: boolean) => void): void {
  const look = (): void => {
    const head = socket.read(HTTP2_PREFACE.length);
    if (!head) return void socket.once("readable", look);
    socket.unshift(head);
    found(head.toString("latin1") === HTTP2_PREFACE);
  };
  socket.once("readable", look);
}

function secureServer({ clientCa, ...identity }: TlsOptions): Tls.Server {
  try {
    return builtin<typeof Tls>("node:tls")!.createServer({
      ...identity,
      ...clientCa && { ca: clientCa, requestCert: true, rejectUnauthorized: true },
      ALPNProtocols: ["h2", "http/1.1"],
    } as Tls.TlsOptions);
  } catch (error) {
    const suggestion = "Check that the key is the certificate's, and the passphrase.";
    throw badOption("The RPC server", `tls cannot be used: ${messageOf(error)}`, suggestion);
  }
}

/** Opens one port for HTTP/1.1 and HTTP/2. Its `close` drains the calls, and forces the rest. */
export async function listen(dispatcher: Dispatcher, port = defaultPort()): Promise<Server> {
  const { host, tls, idleTimeoutMs = 300_000 } = dispatcher.options;
  // Where no port can be opened, `openPort` says so before it would use these.
  const node = canListen() ? await import("@connectrpc/connect-node") : undefined;
  const secure = node && tls && secureServer(tls);

  const opened = await openPort(async (host, port) => {
    const connections = new Connections(idleTimeoutMs);
    const handler = nodeHandlerOf(dispatcher, connections, node!);
    const http1 = builtin<typeof Http>("node:http")!.createServer(handler);
    const http2 = builtin<typeof Http2>("node:http2")!.createServer(handler);
    http1.keepAliveTimeout = 0;
    // Deno destroys the socket after each response of a server that is not listening itself.
    Object.defineProperty(http1, "listening", { value: true });
    http2.on("session", (session) => {
      destroyLateOnDeno(session);
      connections.add(session, () => session.close(), true);
      session.once("close", () => connections.remove(session));
    });
    const accept = (socket: Net.Socket): void => {
      connections.add(socket, () => socket.destroySoon());
      socket.on("error", () => socket.destroy()).once("close", () => connections.remove(socket));
      const serve = (isHttp2: boolean): void => {
        if (isHttp2) connections.remove(socket);
        (isHttp2 ? http2 : http1).emit("connection", socket);
      };
      if (secure) serve((socket as Tls.TLSSocket).alpnProtocol === "h2");
      else sniff(socket, serve);
    };

    const server = secure ?? builtin<typeof Net>("node:net")!.createServer();
    const sockets = new Set<Net.Socket>();
    server.on("connection", (socket: Net.Socket) => {
      sockets.add(socket.setNoDelay());
      socket.once("close", () => sockets.delete(socket));
    }).on(secure ? "secureConnection" : "connection", accept);
    await new Promise<void>((resolve, reject) =>
      server.once("error", reject).listen(port, host, resolve)
    ).catch((error) => {
      connections.close();
      throw error;
    });
    server.on("error", (err) => dispatcher.logger.error({ err }, "The RPC port failed"));

    return {
      port: (server.address() as Net.AddressInfo).port,
      async close(graceMs) {
        const closed = new Promise((resolve) => server.close(resolve));
        connections.close();
        await dispatcher.drain(graceMs);
        await finishesWithin(closed, CLOSE_MS);
        for (const socket of sockets) socket.destroy();
        await finishesWithin(closed, CLOSE_MS);
      },
    };
  }, { port, host, portSetting: "the RPC port option or RPC_PORT" });
  return tls ? { ...opened, url: opened.url.replace("http", "https") } : opened;
}
