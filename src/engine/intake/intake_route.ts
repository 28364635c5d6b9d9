import type { Totals } from "../../api/context.ts";
import type { ExchangeHeaders } from "../../api/exchange.ts";
import type { RoutecraftError } from "../../errors.ts";
import type { MaybePromise } from "../../values/maybe_promise.ts";
import type { WaitGroup } from "../../values/wait_group.ts";
import type { Execution } from "../execution/execution.ts";
import type { Pipeline, RouteRuntime } from "../pipeline/route_runtime.ts";
import type { Acknowledgements } from "./acknowledgements.ts";

/** How a message ended. Under `batch`, the exchange is its batch's. */
export type Ending =
  & Pick<Execution, "exchange" | "outcome" | "error" | "reason">
  & { parked?: string | undefined };

/** What a dead letter keeps of a message: all of it as the source gave it. */
export interface Original {
  body: unknown;
  headers: ExchangeHeaders | undefined;
  badRecord: boolean;
  resumeAt?: string;
}

/** Under `exactlyOnce()`: takes each message in order, and settles it after a commit. */
export interface EpochIntake {
  /** Gives the reason if the message must be refused. */
  admit(message: object): unknown;
  /** A promise of room, while too much waits for a commit. */
  room(): Promise<void> | undefined;
  onEnd(message: object, ending: Ending): void;
  onRefused(error: unknown): void;
}

/** What the intake and its messages may use of their route. */
export interface IntakeRoute extends RouteRuntime {
  readonly pipeline: Pipeline;
  /** Its unsettled messages and running executions. */
  readonly work: WaitGroup;
  readonly totals: Totals;
  /** The context's totals, which leave out calls between routes. */
  readonly contextTotals: Totals;
  readonly acknowledgements: Acknowledgements;
  readonly keepsLetters: boolean;
  /** Holds messages back until the context has started. */
  readonly gate: Promise<void> | undefined;
  /** Why new messages are turned away, once they are. */
  readonly refusal: RoutecraftError | undefined;
  readonly epochs: EpochIntake | undefined;
  /** How many messages failed and are nobody's to try again. */
  notKept: number;
  /** Settles as `work` does, or rejects when a stop passes its deadline. */
  unlessForced<Value>(work: MaybePromise<Value>): MaybePromise<Value>;
  /** Resolves with whether the letter is stored: `false` too when a forced stop ends the wait. */
  storeLetter(original: Original, ending: Ending): Promise<boolean>;
}
