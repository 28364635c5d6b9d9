import type { Route, Settlement } from "../../api/adapter.ts";
import type { CraftContext, Totals } from "../../api/context.ts";
import type { Exchange } from "../../api/exchange.ts";
import type { Emitter } from "../../events/emitter.ts";
import type { Checkpoints } from "../../state/store.ts";
import type { Verdict } from "../exchange/verdict.ts";
import type { Ending, EpochIntake, IntakeRoute, Original } from "../intake/intake_route.ts";
import type { Message } from "../intake/message.ts";
import type { Offer } from "../intake/offer.ts";
import type { Pacer } from "../pipeline/pacer.ts";
import type { ParkRequest, RouteRuntime } from "../pipeline/route_runtime.ts";
import type { Endpoints } from "./endpoints.ts";
import type { ForcedStop } from "./forced_stop.ts";

/** How a route parks its messages. */
export interface Parking {
  /** Readies a route that parks, and has its due messages run. Throws if it cannot park. */
  addRoute(route: ParkingRoute): Promise<void>;
  /** Stores a new message, and then settles it. Resolves when its source may send another. */
  toInbox(route: ParkingRoute, message: Message): Promise<Exchange>;
  park(route: ParkingRoute, exchange: Exchange, request: ParkRequest): Promise<Verdict>;
}

export interface RouteEpochs extends EpochIntake {
  /** Reads the last commit, and gives its checkpoints. From here on the source may send. */
  checkpoints(): Promise<Checkpoints>;
  /** The same for a replay, which must not disturb a source that runs. */
  ready(): Promise<void>;
}

export type CommittingRoute = IntakeRoute & Route & {
  /** Ends the source's run as if it had thrown this error. */
  interruptSource(error: unknown): void;
};

export type ParkingRoute = IntakeRoute & Route & {
  readonly offer: Offer;
  /** Whether a message failed only because the context was stopping. */
  wasInterrupted(settlement: Settlement): boolean;
};

/** What the routes of one context share. */
export interface Shared {
  readonly context: CraftContext;
  readonly emitter: Emitter;
  readonly endpoints: Endpoints;
  readonly pacer: Pacer;
  readonly totals: Totals;
  readonly forcedStop: ForcedStop;
  readonly watchCall: RouteRuntime["watchCall"];
  /** It is loaded on first need, so that a program that parks nothing does not pay for it. */
  parking(): Promise<Parking>;
  /** Makes what commits for a route with `exactlyOnce()`. It too is loaded on first need. */
  openEpochs(route: CommittingRoute): Promise<RouteEpochs>;
  /** Resolves with whether the message is safely stored. It never rejects. */
  storeLetter(route: RouteRuntime, original: Original, ending: Ending): Promise<boolean>;
}
