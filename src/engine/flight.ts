import { isThenable } from "../values/maybe_promise.ts";
import type { MessageOptions, Outcome } from "./contracts.ts";
import { type Exchange, LiveExchange } from "./exchange.ts";
import { type ExchangeHeaders, headersFor } from "./headers.ts";
import { runPipeline } from "./pipeline.ts";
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
export class Flight extends Scope {
  readonly route: RunningRoute;
  readonly role: Role;
  readonly exchange: Exchange;
  /** The flight that waits for this one, or that this tap came from. */
  readonly origin: Flight | undefined;
  /** What the source said of the message that this flight is, or came of. */
  readonly options: MessageOptions | undefined;
  /** How many flights deep it is, which bounds routes that call each other. */
  readonly depth: number;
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
  /** Its neighbours among the route's open flights, which a forced stop walks. */
  older: Flight | undefined = undefined;
  newer: Flight | undefined = undefined;
  readonly #owner: Owner;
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
  ) {
    // A tap outlives the exchange that it came from, and so is not aborted with it.
    super(role === "tap" ? undefined : from, options?.signal);
    const { context } = route;
    const id = crypto.randomUUID();
    this.flight = this;
    this.route = route;
    this.role = role;
    this.origin = from?.flight;
    this.options = role === "message" ? options : this.origin?.options;
    this.depth = this.origin ? this.origin.depth + 1 : 0;
    this.#owner = owner;
    const all = headersFor(id, route.id, context.contextId, headers);
    this.exchange = new LiveExchange(context, id, body, all, this);
  }

  /** Runs the pipeline. Returns the wait for room, unless there is room already. Never throws. */
  fly(pipeline: Pipeline): Promise<Exchange> | undefined {
    this.route.open(this);
    try {
      this.throwIfAborted();
      const result = runPipeline(pipeline, this.exchange);
      if (result instanceof Promise) {
        result.then((verdict) => this.#land(verdict), (error) => recover(this, error));
      } else this.#land(result);
    } catch (error) {
      recover(this, error);
    }
    return this.#hasRoom ? undefined : new Promise((resolve) => this.#onRoom = resolve);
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
    this.route.close(this);
    this.close();
    if (closing) closing.then(() => this.giveRoom());
    else this.giveRoom();
  }

  #land(verdict: Verdict): void {
    if (verdict) this.reason = verdict.reason;
    this.end(verdict ? "dropped" : "completed");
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
