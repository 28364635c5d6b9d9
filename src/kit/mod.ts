/**
 * The kit that adapters are written with, the built-in ones too. The interfaces that an adapter
 * implements, such as `Source` and `Destination`, come from the package's root.
 *
 * ```ts
 * import type { Source } from "@waycraft/waycraft";
 * import { millisecondsOf, pause } from "@waycraft/waycraft/adapter";
 *
 * export const clock = (every: string): Source<Date> => ({
 *   async subscribe(_context, handler, { signal }) {
 *     while (await pause(millisecondsOf(every), signal)) await handler(new Date());
 *   },
 * });
 * ```
 *
 * @module
 */
export type { Host } from "../api/host.ts";
export { hostOf } from "../engine/context/context.ts";
export { restoreExchange } from "../engine/exchange/exchange.ts";
export {
  getLocal,
  type MessageEnd,
  onExchangeEnd,
  onMessageEnd,
} from "../engine/execution/lifetime.ts";
export { type Offer, offerOf } from "../engine/intake/offer.ts";
export { badOption, checkOptions, type Rule } from "../options.ts";
export { backoffAfter } from "../resilience/retry.ts";
export { abortable, pause, sleep, whenAborted } from "../resilience/sleep.ts";
export { decodeValue, encodeValue, newerFormat } from "../state/codec.ts";
export { holdLease } from "../state/lease.ts";
export { requireRouteId } from "../state/require_route_id.ts";
export { millisecondsOf } from "../values/duration.ts";
export { type PendingWrite, WriteQueue } from "../values/write_queue.ts";
export { AckLedger } from "./ack_ledger.ts";
export {
  abortExchange,
  callRoute,
  checkpointsOf,
  sharedIn,
  timeLeftToStop,
  wasInterrupted,
} from "./context.ts";
export { rules } from "./rules.ts";
export type { CommitMark, Committer, MessagePosition } from "../api/exactly_once.ts";
export type { Checkpoints } from "../state/store.ts";
