import { isThenable } from "../values/maybe_promise.ts";
import type { MessageOptions, Outcome } from "./contracts.ts";
import { type Exchange, openExchange } from "./exchange.ts";
import type { ExchangeHeaders } from "./headers.ts";
import { type Landing, runSteps } from "./pipeline.ts";
import { recover, reportFailure } from "./recovery.ts";
import type { RunningRoute } from "./route.ts";
import { Scope } from "./scope.ts";
import type { Pipeline, Verdict } from "./step.ts";

/** Why an exchange exists: a source's message or batch, a split's child, a multicast's or a tap's copy. */
export type Role = "message" | "child" | "copy" | "tap";

/** Told once how a flight ended. A promise from it holds back the flight's room. */
export interface Owner {
  ended(flight: Flight): void | Promise<void>;
}

/**
 * One exchange's run through a pipeline. It gives two signals: room, when whoever started it may
 * start another, and its end, which comes exactly once. Room comes with the end at the latest.
 */
export class Flight extends Scope implements Landing {
  readonly route: RunningRoute;
  readonly role: Role;
  readonly exchange: Exchange;
  /** The flight that waits for this one, or that this tap came from. */
  readonly origin: Flight | undefined;
  /** What the source said of the message that this flight is, or came of. */
  readonly options: MessageOptions | undefined;
  /** How many origins it has. */
  readonly level: number;
  outcome: Outcome | undefined = undefined;
  error: unknown = undefined;
  reason: string | undefined = undefined;
  /** Whether `error()` recovered it. */
  handled = false;
  /** Whether `error()` recovered it, or a flight that it waited for. */
  blemished = false;
  /** A child's failure that was handled and reported there, and now only passes through. */
  inherited: { error: unknown } | undefined = undefined;
  startedAt: number | undefined = undefined;
  /** Called when the exchange ends, before its owner hears of it. */
  endHooks: ((flight: Flight) => unknown)[] | undefined = undefined;
  /** Its neighbours among the route's held flights, which a forced stop walks. */
  older: Flight | undefined = undefined;
  newer: Flight | undefined = undefined;
  readonly #owner: Owner;
  #isHeld = false;
  #hasRoom = false;
  #onRoom: ((exchange: Exchange) => void) | undefined;

  constructor(
    route: RunningRoute,
    role: Role,
    owner: Owner,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    from: Scope | undefined,
    options?: MessageOptions,
    underWay?: Exchange,
  ) {
    // A tap outlives the exchange that it came from, and so is not aborted with it.
    super(role === "tap" ? undefined : from, options?.signal);
    this.flight = this;
    this.route = route;
    this.role = role;
    this.origin = from?.flight;
    this.options = role === "message" ? options : this.origin?.options;
    this.level = this.origin ? this.origin.level + 1 : 0;
    this.#owner = owner;
    this.exchange = underWay ?? openExchange(route, body, headers, this);
  }

  /** Runs the pipeline. Returns the wait for room, unless there is room already. Never throws. */
  fly(pipeline: Pipeline): Promise<Exchange> | undefined {
    const { route } = this;
    if (route.events.watching) route.events.exchangeStarted(this);
    if (route.engine.forcedStop) this.abandon(route.engine.forcedStop);
    const { aborted } = this;
    if (aborted) this.crash(aborted.reason);
    else runSteps(pipeline, this.exchange, this);
    return this.leaveTick();
  }

  /** Called once, when its steps first return. Gives the wait for room, unless there is room. */
  leaveTick(): Promise<Exchange> | undefined {
    if (!this.outcome) {
      this.#isHeld = true;
      this.route.hold(this);
    }
    return this.#hasRoom ? undefined : this.#room();
  }

  #room(): Promise<Exchange> {
    return new Promise((resolve) => this.#onRoom = resolve);
  }

  giveRoom(): void {
    this.#hasRoom = true;
    this.#onRoom?.(this.exchange);
  }

  /** Whether `error` is a child's failure on its way up. */
  inherits(error: unknown): boolean {
    return this.inherited !== undefined && Object.is(this.inherited.error, error);
  }

  /** Ends the flight, unless a forced stop already has. */
  end(outcome: Outcome, error?: unknown): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.error = error;
    if (this.blemished && this.parent?.flight) this.parent.flight.blemished = true;
    if (outcome === "failed") reportFailure(this);
    if (this.route.events.watching) this.route.events.exchangeEnded(this);
    if (this.endHooks) this.#runHooks(this.endHooks);
    const closing = this.#owner.ended(this);
    if (this.#isHeld) this.route.release(this);
    this.close();
    if (closing) this.giveRoomAfter(closing);
    else this.giveRoom();
  }

  giveRoomAfter(wait: Promise<void>): void {
    wait.then(() => this.giveRoom());
  }

  land(verdict: Verdict): void {
    if (verdict) this.reason = verdict.reason;
    this.end(verdict ? "dropped" : "completed");
  }

  crash(error: unknown): void {
    recover(this, error);
  }

  /** Fails the flight for a forced stop, without waiting for its step. */
  abandon(error: unknown): void {
    this.abort(error);
    this.end("failed", error);
  }

  #runHooks(hooks: ((flight: Flight) => unknown)[]): void {
    for (const hook of hooks) {
      try {
        const result = hook(this);
        if (isThenable(result)) this.route.context.track(result);
      } catch (err) {
        this.exchange.logger.warn({ err }, "Cleaning up after an exchange failed");
      }
    }
  }
}
