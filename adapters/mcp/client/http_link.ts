import {
  type Client,
  isJSONRPCRequest,
  ProtocolErrorCode,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import type { CraftContext } from "../../../src/api/context.ts";
import { fieldOf, notRunning, RoutecraftError, show } from "../../../src/errors.ts";
import { runtimeName } from "../../../src/platform/runtime.ts";
import { finishesWithin } from "../../../src/resilience/sleep.ts";
import { hungUp, ownCauseOf } from "../../http/checked_fetch.ts";
import { publicUrlOf } from "../../http/credentials.ts";
import { fetcherOf } from "./http_fetch.ts";
import { clientOf, failureOf, type Identity, type Link, registerTools } from "./link.ts";
import { DEFAULT_LIMITS, type McpHttpClientConfig } from "./options.ts";

/** How long a start waits for a server's list of tools, and a stop for its goodbye. */
const LIST_MS = 5000;
const GOODBYE_MS = 500;

interface Connection {
  client: Client;
  transport: StreamableHTTPClientTransport;
  ready: Promise<Client>;
  users: number;
}

/** The SDK would leave a call waiting until its timeout when the reply's stream breaks off. */
function failCallsThatAreCutOff(transport: StreamableHTTPClientTransport, what: string): void {
  const send = transport.send.bind(transport);
  let broken: RoutecraftError | undefined;
  transport.onerror = (error) => {
    broken = ownCauseOf(error);
    queueMicrotask(() => broken = undefined);
  };
  transport.send = (message, options) => {
    if (!isJSONRPCRequest(message)) return send(message, options);
    // After an answer, the SDK ignores this second one.
    const onRequestStreamEnd = (): void => {
      const cause = broken ?? hungUp(what);
      const error = { code: ProtocolErrorCode.InternalError, message: "Cut off", data: { cause } };
      transport.onmessage?.({ jsonrpc: "2.0", id: message.id, error });
    };
    return send(message, { ...options, onRequestStreamEnd });
  };
}

/** A server over HTTP. Calls share one connection, which is made on first need. */
export function httpLink(
  context: CraftContext,
  identity: Identity,
  config: McpHttpClientConfig,
  serverId?: string,
): Link {
  const {
    timeoutMs = DEFAULT_LIMITS.timeoutMs,
    maxResponseBytes = DEFAULT_LIMITS.maxResponseBytes,
  } = config;
  const url = new URL(config.url);
  const what = `MCP server ${serverId === undefined ? publicUrlOf(url) : show(serverId)}`;
  const { send, scrub } = fetcherOf(what, url, config.auth ?? {}, maxResponseBytes);
  // A Worker may not use in one request what another has opened.
  const isShared = runtimeName() !== "workers";
  const open = new Set<Connection>();
  let current: Connection | undefined;
  let closed = false;

  const connect = (): Connection => {
    const client = clientOf(context, identity, "auto", serverId);
    const transport = new StreamableHTTPClientTransport(url, { fetch: send });
    failCallsThatAreCutOff(transport, what);
    const ready = client.connect(transport, { timeout: timeoutMs }).then(async () => {
      if (isShared) await registerTools(context, client, serverId, timeoutMs);
      return client;
    });
    const connection = { client, transport, ready, users: 0 };
    ready.catch(() => {
      if (current === connection) current = undefined;
      open.delete(connection);
    });
    open.add(connection);
    return connection;
  };

  const disconnect = async (connection: Connection): Promise<void> => {
    if (!open.delete(connection)) return;
    await finishesWithin(connection.transport.terminateSession(), GOODBYE_MS);
    await connection.transport.close();
  };

  const link: Link = {
    what,
    timeoutMs,
    scrub,
    async start() {
      if (!isShared) return;
      const listing = (current ??= connect()).ready.catch((error) => {
        if (closed) return;
        const { message } = failureOf(error, `Connecting to ${what}`, link);
        context.logger.warn(`${message} The first call tries again.`);
      });
      await finishesWithin(listing, LIST_MS);
    },
    async use(wait, work) {
      for (let attempt = 1;; attempt++) {
        if (closed) throw notRunning();
        const connection = isShared ? current ??= connect() : connect();
        connection.users++;
        try {
          return await work(await wait(connection.ready));
        } catch (error) {
          // The server has forgotten the session, so the call did not run.
          const status = error instanceof RoutecraftError ? undefined : fieldOf(error, "status");
          if (!connection.transport.sessionId || (status !== 404 && status !== 400)) throw error;
          if (current === connection) current = undefined;
          if (attempt > 1) throw error;
        } finally {
          if (--connection.users === 0 && connection !== current) {
            context.track(disconnect(connection));
          }
        }
      }
    },
    async close() {
      closed = true;
      await Promise.all([...open].map(disconnect));
    },
  };
  return link;
}
