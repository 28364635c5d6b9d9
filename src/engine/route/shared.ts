import type { CraftContext, Totals } from "../../api/context.ts";
import type { Emitter } from "../../events/emitter.ts";
import type { Ending, Original } from "../intake/intake_route.ts";
import type { Pacer } from "../pipeline/pacer.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";
import type { Endpoints } from "./endpoints.ts";
import type { ForcedStop } from "./forced_stop.ts";

/** What the routes of one context share. */
export interface Shared {
  readonly context: CraftContext;
  readonly emitter: Emitter;
  readonly endpoints: Endpoints;
  readonly pacer: Pacer;
  readonly totals: Totals;
  readonly forcedStop: ForcedStop;
  /** Resolves with whether the message is safely stored. It never rejects. */
  storeLetter(route: RouteRuntime, original: Original, ending: Ending): Promise<boolean>;
}
