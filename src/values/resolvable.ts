import type { Exchange } from "../api/exchange.ts";
import type { MaybePromise } from "./maybe_promise.ts";

/** An option that is fixed, or computed for each exchange. */
export type Resolvable<Body, Value> = Value | ((exchange: Exchange<Body>) => MaybePromise<Value>);

export function resolve<Body, Value>(
  option: Resolvable<Body, Value>,
  exchange: Exchange<Body>,
): MaybePromise<Value> {
  return typeof option === "function"
    ? (option as (exchange: Exchange<Body>) => Value)(exchange)
    : option;
}
