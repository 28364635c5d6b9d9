import { RoutecraftError } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { globals } from "../../src/platform/runtime.ts";
import type { Server } from "../../src/platform/serve.ts";
import { portRule } from "../http/settings.ts";
import { fetchHandlerOf } from "./fetch_handler.ts";
import { checkServing, type ServingOptions } from "./options.ts";
import { listen, type RpcAddress } from "./port.ts";
import { Dispatcher } from "./dispatcher.ts";

/** The options of {@link createServer}. */
export interface ServerOptions extends ServingOptions {
  /** 0 takes a free one. Default: `RPC_PORT`, else 5000. */
  port?: number;
  /** How it stops. */
  shutdown?: {
    /** How long `stop()` drains before it fails the calls that are left. Default 30,000. */
    timeoutMs?: number;
    /** Whether SIGINT and SIGTERM call `stop()`. Default `false`. */
    autoShutdown?: boolean;
  };
}

/** What a server emits. Only `error`, for a start that failed, has an argument. */
export type ServerEvent = "start" | "ready" | "stopping" | "stop" | "error";

/** A listener of a server. What it throws is logged, and harms nothing. */
export type ServerListener = (error?: Error) => unknown;

/** A server of Connect, gRPC and gRPC-Web. */
export interface RpcServer {
  /** Where it listens, from `ready` until `stop`. */
  readonly address: RpcAddress | null;
  /** Answers Connect and gRPC-Web with no port and no `start()`, as on Workers. It is bound. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** Opens the port. */
  start(): Promise<void>;
  /** Reports not serving, drains, and closes the port. Calling it again waits for the same stop. */
  stop(): Promise<void>;
  /** Listens to an event. */
  on(event: ServerEvent, listener: ServerListener): this;
  /** Like `on`, for the first time only. */
  once(event: ServerEvent, listener: ServerListener): this;
  /** Stops listening. */
  off(event: ServerEvent, listener: ServerListener): this;
}

const SIGNALS = ["SIGINT", "SIGTERM"];
const eventRule = /* @__PURE__ */ is.oneOf("start", "ready", "stopping", "stop", "error");

export const boards = /* @__PURE__ */ new WeakMap<RpcServer, Dispatcher>();

/** Makes a server for connect-es handlers. To serve capabilities, use `rpc()` and `rpcPlugin()`. */
export function createServer(options: ServerOptions = {}): RpcServer {
  checkServing("createServer()", options, { port: portRule, shutdown: is.record });
  const { shutdown = {} } = options;
  is.checkOptions("createServer()'s shutdown", shutdown, {
    timeoutMs: is.nonNegative,
    autoShutdown: is.flag,
  });
  const { timeoutMs = 30_000, autoShutdown } = shutdown;
  const dispatcher = new Dispatcher(options);
  let listeners: { event: ServerEvent; listener: ServerListener; once: boolean }[] = [];
  let port: Server | undefined;
  let started: Promise<void> | undefined;
  let stopped: Promise<void> | undefined;

  const add = (event: ServerEvent, listener: ServerListener, once: boolean): RpcServer => {
    is.checkValue("on()", "the event", event, eventRule);
    listeners.push({ event, listener, once });
    return server;
  };
  const emit = (event: ServerEvent, ...error: [Error?]): void => {
    const due = listeners.filter((each) => each.event === event);
    listeners = listeners.filter((each) => each.event !== event || !each.once);
    for (const { listener } of due) {
      (async () => await listener(...error))()
        .catch((err) => dispatcher.logger.error({ err }, `A listener of "${event}" failed`));
    }
  };
  const onSignal = (): void => void server.stop();

  async function start(): Promise<void> {
    emit("start");
    try {
      port = await listen(dispatcher, options.port);
    } catch (error) {
      started = undefined;
      emit("error", error as Error);
      throw error;
    }
    // A listener of `ready` would report a server that is stopping as serving.
    if (stopped) return;
    if (autoShutdown) { for (const signal of SIGNALS) globals.process?.on(signal, onSignal); }
    emit("ready");
  }

  async function stop(): Promise<void> {
    emit("stopping");
    await started?.catch(() => {});
    await (port ? port.close(timeoutMs) : dispatcher.drain(timeoutMs));
    if (autoShutdown) { for (const signal of SIGNALS) globals.process?.off(signal, onSignal); }
    port = undefined;
    emit("stop");
  }

  const server: RpcServer = {
    get address() {
      return port ? { host: port.host, port: port.port, url: port.url } : null;
    },
    fetch: fetchHandlerOf(dispatcher),
    // Each begins in a later tick, so that a listener which calls it again gets the same promise.
    start() {
      if (!stopped) return started ??= Promise.resolve().then(start);
      const message = "This server was stopped, and cannot start again.";
      const suggestion = "Make a new one with createServer().";
      return Promise.reject(new RoutecraftError("RC3002", message, { suggestion }));
    },
    stop() {
      stopped ??= Promise.resolve().then(stop);
      dispatcher.beginStopping();
      return stopped;
    },
    on: (event, listener) => add(event, listener, false),
    once: (event, listener) => add(event, listener, true),
    off(event, listener) {
      listeners = listeners.filter((each) => each.event !== event || each.listener !== listener);
      return server;
    },
  };
  boards.set(server, dispatcher);
  return server;
}
