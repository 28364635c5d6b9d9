import type { TypedStoreKey } from "../../src/api/config.ts";
import type { CraftContext, CraftPlugin } from "../../src/api/context.ts";
import { engineOf, hostOf, sharedIn } from "../../src/engine/context/context.ts";
import { portRule } from "../core/http/settings.ts";
import { mount, siteOf } from "../core/http/site.ts";
import { fetchHandlerOf } from "./fetch_handler.ts";
import { checkServing, type ServingOptions } from "./options.ts";
import { listen } from "./port.ts";
import { Switchboard } from "./switchboard.ts";
import * as is from "../../src/options.ts";

/** The options of {@link rpcPlugin}. */
export interface RpcPluginOptions extends ServingOptions {
  /** 0 takes a free one, and `false` opens none, for tools alone. Default: `RPC_PORT`, else 5000. */
  port?: number | false;
}

export const BOARD: TypedStoreKey<Promise<Switchboard>> = Symbol.for("routecraft.rpc.server");

/** The server of a context's `rpc` sources, opened on first need. */
export function boardOf(
  context: CraftContext,
  options: RpcPluginOptions = {},
): Promise<Switchboard> {
  return sharedIn(context, BOARD, () => open(context, options));
}

async function open(context: CraftContext, options: RpcPluginOptions): Promise<Switchboard> {
  // The validator is large, so a chain that has none never loads it.
  const interceptors = options.interceptors ??
    [(await import("../interceptors/validation.ts")).createValidateInterceptor()];
  const board = new Switchboard({ ...options, interceptors }, context);
  const { lifecycle } = engineOf(context);
  const hosted = hostOf(context).startedBy !== undefined;
  if (hosted) mountOn(context, board);
  const opening = hosted || options.port === false || lifecycle.withoutSources
    ? undefined
    : listen(board, options.port);

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    closing ??= (async () => {
      board.beginStopping();
      const port = await opening?.catch(() => undefined);
      const graceMs = Math.max(lifecycle.deadline - Date.now(), 0);
      await (port ? port.close(graceMs) : board.drain(graceMs));
    })();
  context.once("context:stopping", close);
  context.onStop(close);

  if (opening) {
    const { host, port, url } = await opening;
    context.logger.info(`Serving RPC on ${url}`);
    context.emit("rpc:listening", { host, port, url });
  }
  return board;
}

/**
 * Answers through `context.fetch`. Never beside a port of its own: the HTTP port would then be a way
 * around its `host` and its `tls`.
 */
function mountOn(context: CraftContext, board: Switchboard): void {
  const shared = { owner: "rpcPlugin()", handler: fetchHandlerOf(board), listen: false };
  const { endpoints } = siteOf(context);
  const follow = (): void => {
    const taken = new Set([...endpoints].map(({ path }) => path));
    const services = board.methods.services().map(({ typeName }) => `/${typeName}/*`);
    // `healthPlugin()` may serve a probe's path already, from the same manager.
    for (const path of [...services, ...board.pages.keys()].filter((path) => !taken.has(path))) {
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
      if (!context.getStore(BOARD)) return boardOf(context, options);
      throw is.badOption("rpcPlugin()", "the context has one already", "Keep one of them.");
    },
  };
}
