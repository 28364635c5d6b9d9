import type { Destination } from "../../api/adapter.ts";
import type { CraftContext } from "../../api/context.ts";
import type { Exchange } from "../../api/exchange.ts";
import type { RouteDefinition } from "../../api/route.ts";
import type { StandardSchema } from "../../values/standard_schema.ts";
import type { Verdict } from "../exchange/verdict.ts";
import type { Pacer } from "./pacer.ts";
import type { RouteEmitter } from "./route_events.ts";
import type { Step } from "./step.ts";

/** Something that has left the tick that it began in, and that a forced stop must fail. */
export interface Abandonable {
  readonly depth: number;
  abandon(error: unknown): void;
}

/** What a step says when it parks an exchange. */
export interface ParkRequest {
  /** The name of the place where it goes on. */
  name: string;
  kind: "wait" | "waitFor" | "retry";
  /** When: after so many milliseconds, or at a time. */
  due: number | Date;
  /** The key that a notification must have. */
  key?: string;
  attempts?: number;
  /** What the last attempt failed with. */
  error?: unknown;
}

/** A place where parked messages go on. */
export interface ResumePoint {
  /** The steps from there to the message's end. Call it only when the whole route is compiled. */
  pipeline(): Pipeline;
  /** What a notification's value must match. */
  schema?: StandardSchema | undefined;
}

/** What steps and executions may use of the route that they run in. */
export interface RouteRuntime {
  readonly id: string;
  readonly definition: RouteDefinition;
  readonly context: CraftContext;
  readonly events: RouteEmitter;
  readonly pacer: Pacer;
  /** What everything fails with, once a stop has passed its deadline. */
  readonly forcedStop: unknown;
  /** Whether no more messages are expected, so that nothing should wait for them. */
  readonly isClosing: boolean;
  /** How many of its messages are running and have not given their source room yet. */
  withoutRoom: number;
  /** Keeps the route busy until `untrack` is called with the number that this returns. */
  track(work: Abandonable): number;
  untrack(slot: number): void;
  /** Set under a fake clock, which must not move on while a call of user code is under way. */
  readonly watchCall: ((result: unknown) => unknown) | undefined;
  /** Calls a `direct` route, for the `forward` of `error()`. */
  forward(endpoint: string, body: unknown, from: Exchange): Promise<unknown>;
  /** Logs a likely mistake, once however often it is called with the same text. */
  warn(warning: string): void;
  /** Counts one more use of `label` in this route, and returns how many came before. */
  nextOrdinal(label: string): number;
  /** How many uses of `label` have been counted. */
  countOf(label: string): number;
  /** Calls `flusher` whenever messages that are held back must be released. */
  onFlush(flusher: () => void): void;
  /** Starts a destination before the first message. */
  addDestination(destination: Pick<Destination, "start">): void;
  addPipeline(pipeline: Pipeline): void;
  /** Under `exactlyOnce()`, the destination that its `to()` stages bodies for. */
  committing: Destination | undefined;
  /** The places where its parked messages go on, by name. */
  readonly resumePoints: Map<string, ResumePoint>;
  /** Stores the exchange. The step must return the verdict that this resolves with. */
  park(exchange: Exchange, request: ParkRequest): Promise<Verdict>;
}

/** Compiled steps, ready to run. */
export interface Pipeline {
  readonly route: RouteRuntime;
  readonly plain: readonly Step[];
  /** The same steps with their events, for when somebody listens. */
  readonly traced: readonly Step[];
  /** Where each step is in its route, as in the `stepId` of events. */
  readonly stepIds: readonly string[];
  /** The index of the furthest step that any exchange has reached. */
  furthest: number;
  /** How many exchanges each step has dropped. */
  readonly drops: number[];
}
