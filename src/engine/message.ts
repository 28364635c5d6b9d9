import { copy } from "../values/copy.ts";
import { isThenable } from "../values/maybe_promise.ts";
import type { MessageOptions, Outcome, Settle, Settlement } from "./contracts.ts";
import type { Totals } from "./engine.ts";
import { anchorOf, DefaultExchange, type Exchange, openExchange, scopeOf } from "./exchange.ts";
import { Flight, type Owner } from "./flight.ts";
import { type ExchangeHeaders, ROUTE_ID } from "./headers.ts";
import { type Landing, runSteps } from "./pipeline.ts";
import type { RunningRoute } from "./route.ts";
import type { Anchor } from "./scope.ts";
import { type Pipeline, step, type Verdict } from "./step.ts";

/** How a message's flight ended, or why it never had one. */
export type Ending = Pick<Flight, "exchange" | "outcome" | "error" | "reason">;

/**
 * What a source handed over, from then until it is settled. It gets a flight only when something
 * needs one: a listener, a wait, a failure, or a step that asks for its scope. That halves the cost
 * of a message that runs straight through.
 */
export class Message implements Owner, Anchor, Landing {
  readonly body: unknown;
  readonly headers: ExchangeHeaders | undefined;
  readonly options: MessageOptions | undefined;
  /** The exchange that `handler` resolves with. */
  exchange: Exchange | undefined = undefined;
  /** Its `concurrency` key. */
  key: unknown = undefined;
  lent: unknown = undefined;
  readonly depth: number;
  readonly #route: RunningRoute;
  readonly #settle: Settle | undefined;
  readonly #keepsLetter: boolean;
  // Steps may change the body in place, and a dead letter must hold what the source gave.
  readonly #original: unknown;
  #flight: Flight | undefined;
  #outcome: Outcome | undefined;

  constructor(
    route: RunningRoute,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    settle: Settle | undefined,
    options: MessageOptions | undefined,
  ) {
    this.body = body;
    this.headers = headers;
    this.options = options;
    this.depth = options?.parent ? anchorOf(options.parent).depth + 1 : 0;
    this.#route = route;
    this.#settle = settle;
    this.#keepsLetter = route.keepsLetters && !(options?.caller || options?.redelivers);
    this.#original = this.#keepsLetter ? copy(body) : undefined;
    route.work.add();
  }

  get isBadRecord(): boolean {
    return this.options?.error !== undefined;
  }

  get aborted(): Anchor["aborted"] {
    if (this.#flight) return this.#flight.aborted;
    if (!this.options) return undefined;
    const { signal, parent } = this.options;
    return signal?.aborted ? signal : parent && anchorOf(parent).aborted;
  }

  get scope(): Flight {
    if (this.#flight) return this.#flight;
    const { body, headers, options, exchange } = this;
    const from = options?.parent && scopeOf(options.parent);
    const flight = new Flight(this.#route, "message", this, body, headers, from, options, exchange);
    // User code may keep an exchange, and ask for its logger or signal after the end.
    if ((flight.outcome = this.#outcome)) flight.close();
    return this.#flight = flight;
  }

  /** Runs the message by itself. Returns the wait for room, unless there is room already. */
  fly(): Promise<Exchange> | undefined {
    if (this.isBadRecord) return this.fail(this.options!.error);
    return this.#fly(this.#route.pipeline);
  }

  /** Fails the message before its first step, through the route's `error()`. */
  fail(error: unknown): Promise<Exchange> | undefined {
    const steps = [step("from", () => {
      throw error;
    })];
    return this.#fly({ route: this.#route, plain: steps, traced: steps });
  }

  /** The message as an exchange, for where it has no flight of its own or none yet. */
  asExchange(): Exchange {
    return this.exchange ??= new DefaultExchange(this.#route.context, {
      body: this.body,
      headers: { ...this.headers, [ROUTE_ID]: this.#route.id },
    });
  }

  /** Settles the message as failed and unacknowledged, without running it. */
  refuse(error: unknown): void {
    this.settle(false, {
      exchange: this.asExchange(),
      outcome: "failed",
      error,
      reason: undefined,
    });
  }

  ended(flight: Flight): void | Promise<void> {
    if (flight.outcome !== "failed") return this.settle(true, flight);
    if (!this.#keepsLetter || this.#route.engine.forcedStop) return this.settle(false, flight);
    return this.#storeLetter(flight);
  }

  #storeLetter(flight: Flight): Promise<void> {
    const { engine } = this.#route;
    const giveUp = (): void => this.settle(false, flight);
    engine.abandonOnForcedStop.add(giveUp);
    return engine.deadLetters.store(this.#route, this, this.#original, flight).then((stored) => {
      engine.abandonOnForcedStop.delete(giveUp);
      this.settle(stored, flight);
    });
  }

  settle(ack: boolean, ending: Ending): void {
    if (this.#outcome) return;
    const outcome = this.#outcome = ending.outcome!;
    const route = this.#route;
    count(route.totals, outcome);
    if (this.options?.parent === undefined) count(route.engine.totals, outcome);
    if (this.#settle) tell(this.#settle, ack, ending);
    route.work.done();
  }

  land(verdict: Verdict): void {
    if (this.#flight) return this.#flight.land(verdict);
    const outcome = verdict ? "dropped" : "completed";
    this.settle(true, {
      exchange: this.exchange!,
      outcome,
      error: undefined,
      reason: verdict?.reason,
    });
  }

  crash(error: unknown): void {
    this.scope.crash(error);
  }

  #fly(pipeline: Pipeline): Promise<Exchange> | undefined {
    const route = this.#route;
    const exchange = this.exchange = openExchange(route, this.body, this.headers, this);
    if (route.events.watching || route.engine.forcedStop || this.aborted) {
      return this.scope.fly(pipeline);
    }
    runSteps(pipeline, exchange, this);
    return this.#outcome ? undefined : this.scope.leaveTick();
  }
}

function count(totals: Totals, outcome: Outcome): void {
  // A named field is faster than a computed one, and most messages complete.
  if (outcome === "completed") totals.completed++;
  else totals[outcome]++;
}

function tell(settle: Settle, ack: boolean, { outcome, exchange, error, reason }: Ending): void {
  const settlement: Settlement = { ack, outcome: outcome!, exchange };
  if (outcome === "failed") settlement.error = error;
  else if (outcome === "dropped") settlement.reason = reason;
  try {
    const result = settle(settlement);
    if (isThenable(result)) exchange.context.track(result);
  } catch (err) {
    exchange.logger.error({ err }, "The source's settle callback failed");
  }
}
