/**
 * What an adapter may ask of the context that runs it.
 *
 * @module
 */
import type { Route, Settlement } from "../api/adapter.ts";
import type { CraftContext } from "../api/context.ts";
import type { Exchange } from "../api/exchange.ts";
import { engineOf } from "../engine/context/context.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import type { RunningRoute } from "../engine/route/route.ts";
import type { Checkpoints } from "../state/store.ts";

/**
 * A resource that all adapters of one context share, such as a pool. The first to ask makes it.
 *
 * ```ts ignore
 * const pool = sharedIn(context, POOL, () => {
 *   const pool = new Pool();
 *   context.onStop(() => pool.end());
 *   return pool;
 * });
 * ```
 */
export function sharedIn<Value>(context: CraftContext, key: symbol, create: () => Value): Value {
  let value = context.getStore(key) as Value | undefined;
  if (value === undefined) context.setStore(key, value = create());
  return value;
}

/**
 * The milliseconds until a stop gives up on unfinished work. It is `Infinity` before a stop begins.
 *
 * ```ts ignore
 * context.onStop(() => server.close({ graceMs: timeLeftToStop(context) }));
 * ```
 */
export function timeLeftToStop(context: CraftContext): number {
  return Math.max(engineOf(context).lifecycle.deadline - Date.now(), 0);
}

/**
 * Whether a message failed only because its context was stopping, or never started. It is not the
 * message's fault, so a source should not count it as an attempt.
 *
 * ```ts ignore
 * handler(body, {}, (settlement) => {
 *   if (settlement.ack) return job.finish();
 *   return wasInterrupted(route, settlement) ? job.putBack() : job.fail(settlement.error);
 * });
 * ```
 */
export function wasInterrupted(route: Route, settlement: Settlement): boolean {
  return (route as RunningRoute).wasInterrupted(settlement);
}

/**
 * Aborts `exchange.signal`, even after the exchange has ended. A source that streams the final body
 * to its caller uses it to tell the body's generator that the caller has gone.
 *
 * ```ts ignore
 * request.signal.onabort = () => abortExchange(settlement.exchange, request.signal.reason);
 * ```
 */
export function abortExchange(exchange: Exchange, reason: unknown): void {
  scopeOf(exchange)?.abort(reason);
}

/**
 * Calls a `direct` route as part of the `caller` exchange, with its headers and its abort. Resolves
 * with the final body, or with the reason why the route dropped the call.
 *
 * ```ts ignore
 * const { body, dropped } = await callRoute(exchange, "price", { sku: "A1" });
 * ```
 */
export async function callRoute(
  caller: Exchange,
  endpoint: string,
  body: unknown,
): Promise<{ body?: unknown; dropped?: string }> {
  const { endpoints } = engineOf(caller.context);
  const answer = await endpoints.answer(endpoint, body, caller.headers, caller);
  return answer instanceof Dropped ? { dropped: answer.reason } : { body: answer };
}

/**
 * Where a source keeps its position. That is the state store, unless the route has `exactlyOnce()`.
 * Then it is the destination, and the source gives each message a `position` in place of saving one.
 * Call it each time that the source starts to read, after taking any lock.
 *
 * ```ts ignore
 * const checkpoints = await checkpointsOf(route);
 * const last = await checkpoints.get("feeds", route.definition.id);
 * ```
 */
export async function checkpointsOf(route: Route): Promise<Checkpoints> {
  const running = route as RunningRoute;
  if (!route.definition.exactlyOnce) return running.context.state;
  return await (await running.openEpochs()).checkpoints();
}
