import type { ContextKey } from "@connectrpc/connect";
import type { Exchange } from "../../src/api/exchange.ts";
import { getLocal } from "../../src/kit/mod.ts";
import type { HandlerContext } from "./interceptors/connect_types.ts";

/** The key of a message's `locals` that holds its call. */
export const RPC_CALL = "rpc.call";

/** The exchange of the tool that makes a call from within the process. */
export const CALLING_EXCHANGE: ContextKey<Exchange | undefined> = {
  id: Symbol.for("routecraft.rpc.exchange"),
  defaultValue: undefined,
};

/**
 * The call that an exchange came of: its `requestHeader`, `responseHeader`, `responseTrailer`,
 * `timeoutMs()`, and the `values` that interceptors set. `undefined` if it came of no RPC.
 */
export function getRpcContext(exchange: Exchange): HandlerContext | undefined {
  return getLocal(exchange, RPC_CALL);
}
