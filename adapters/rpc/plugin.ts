import type { TypedStoreKey } from "../../src/api/config.ts";
import type { CraftContext, CraftPlugin } from "../../src/api/context.ts";
import { hostOf, sharedIn, timeLeftToStop } from "../../src/kit/mod.ts";
import { portRule } from "../http/settings.ts";
import { httpServerOf, mount } from "../http/server.ts";
import { fetchHandlerOf } from "./fetch_handler.ts";
import { checkServing, type ServingOptions } from "./options.ts";
import { listen } from "./port.ts";
import { Dispatcher } from "./dispatcher.ts";
import * as is from "../../src/options.ts";

/** The options of {@link rpcPlugin}. */
export interface RpcPluginOptions extends ServingOptions {
  /** 0 takes a free one, and `false` opens none, for tools alone. Default: `RPC_PORT`, else 5000. */
  port?: number | false;
}

export const DISPATCHER: TypedStoreKey<Promise<Dispatcher>> = Symbol.for("routecraft.rpc.server");

/** The server of a context's `rpc` sources, opened on first need. */
export function dispatcherOf(
  context: CraftContext,
  options: RpcPluginOptions = {},
): Promise<Dispatcher> {
  return sharedIn(context, DISPATCHER, () => open(context, options));
}

async function open(context: CraftContext, options: RpcPluginOptions): Promise<Dispatcher> {
  // The validator is large, so a chain that has none never loads it.
  const interceptors = options.interceptors ??
    [(await import("./interceptors/validation.ts")).createValidateInterceptor()];
  const dispatcher = new Dispatcher({ ...options, interceptors }, context);
  const { startedBy, onlyReplays } = hostOf(context);
  const hosted = startedBy !== undefined;
  if (hosted) mountOn(context, dispatcher);
  const opening = hosted || options.port === false || onlyReplays
    ? undefined
    : listen(dispatcher, options.port);

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    closing ??= (async () => {
      dispatcher.beginStopping();
      const port = await opening?.catch(() => undefined);
      const graceMs = timeLeftToStop(context);
      await (port ? port.close(graceMs) : dispatcher.drain(graceMs));
    })();
  context.once("context:stopping", close);
  context.onStop(close);

  if (opening) {
    const { host, port, url } = await opening;
    context.logger.info(`Serving RPC on ${url}`);
    context.emit("rpc:listening", { host, port, url });
  }
  return dispatcher;
}

/**
 * Answers through `context.fetch`. Never beside a port of its own: the HTTP port would then be a way
 * around its `host` and its `tls`.
 */
function mountOn(context: CraftContext, dispatcher: Dispatcher): void {
  const shared = { owner: "rpcPlugin()", handler: fetchHandlerOf(dispatcher), listen: false };
  const { endpoints } = httpServerOf(context);
  const follow = (): void => {
    const taken = new Set([...endpoints].map(({ path }) => path));
    const services = dispatcher.methods.services().map(({ typeName }) => `/${typeName}/*`);
    // `healthPlugin()` may serve a probe's path already, from the same manager.
    for (
      const path of [...services, ...dispatcher.pages.keys()].filter((path) => !taken.has(path))
    ) {
      context.track(mount(context, { ...shared, path, methods: ["GET", "POST", "OPTIONS"] }));
    }
  };
  context.on("context:started", follow);
  context.on("route:started", () => context.status === "running" && follow());
}

/** Sets up the server that a context's `rpc()` sources share. Without it they get the defaults. */
export function rpcPlugin(options: RpcPluginOptions = {}): CraftPlugin {
  checkServing("rpcPlugin()", options, {
    port: is.either(portRule, ["false", (value) => value === false]),
  });
  return {
    name: "rpc",
    apply(context) {
      if (!context.getStore(DISPATCHER)) return dispatcherOf(context, options);
      throw is.badOption("rpcPlugin()", "the context has one already", "Keep one of them.");
    },
  };
}
