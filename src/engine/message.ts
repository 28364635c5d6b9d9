import { copy } from "../values/copy.ts";
import { isThenable } from "../values/maybe_promise.ts";
import type { MessageOptions, Settle, Settlement } from "./contracts.ts";
import { DefaultExchange, type Exchange, scopeOf } from "./exchange.ts";
import { Flight, type Owner } from "./flight.ts";
import { type ExchangeHeaders, HeadersKeys } from "./headers.ts";
import type { RunningRoute } from "./route.ts";
import { type Pipeline, step } from "./step.ts";

/** How a message's flight ended, or why it never had one. */
export type Ending = Pick<Flight, "exchange" | "outcome" | "error" | "reason">;

/** What a source handed over, from then until it is settled. */
export class Message implements Owner {
  readonly body: unknown;
  readonly headers: ExchangeHeaders | undefined;
  readonly options: MessageOptions | undefined;
  /** The exchange that `handler` resolves with. */
  exchange: Exchange | undefined = undefined;
  /** Its `concurrency` key. */
  key: unknown = undefined;
  readonly #route: RunningRoute;
  readonly #settle: Settle | undefined;
  readonly #keepsLetter: boolean;
  // Steps may change the body in place, and a dead letter must hold what the source gave.
  readonly #original: unknown;
  #settled = false;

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
    this.#route = route;
    this.#settle = settle;
    this.#keepsLetter = route.keepsLetters && !(options?.caller || options?.redelivers);
    this.#original = this.#keepsLetter ? copy(body) : undefined;
    route.work.add();
  }

  get isBadRecord(): boolean {
    return this.options?.error !== undefined;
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
      headers: { ...this.headers, [HeadersKeys.ROUTE_ID]: this.#route.id },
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
    const { engine } = this.#route;
    if (!this.#keepsLetter || engine.forcedStop) return this.settle(false, flight);
    const giveUp = (): void => this.settle(false, flight);
    engine.abandonOnForcedStop.add(giveUp);
    return engine.deadLetters.store(this.#route, this, this.#original, flight).then((stored) => {
      engine.abandonOnForcedStop.delete(giveUp);
      this.settle(stored, flight);
    });
  }

  settle(ack: boolean, { outcome, exchange, error, reason }: Ending): void {
    if (this.#settled) return;
    this.#settled = true;
    const route = this.#route;
    if (this.options?.parent === undefined) {
      const { totals } = route.engine;
      if (outcome === "completed") totals.completed++;
      else totals[outcome!]++;
    }
    if (this.#settle) {
      const settlement: Settlement = { ack, outcome: outcome!, exchange };
      if (outcome === "failed") settlement.error = error;
      else if (outcome === "dropped") settlement.reason = reason;
      try {
        const result = this.#settle(settlement);
        if (isThenable(result)) route.context.track(result);
      } catch (err) {
        exchange.logger.error({ err }, "The source's settle callback failed");
      }
    }
    route.work.done();
  }

  #fly(pipeline: Pipeline): Promise<Exchange> | undefined {
    const { body, headers, options } = this;
    const from = options?.parent && scopeOf(options.parent);
    const flight = new Flight(this.#route, "message", this, body, headers, from, options);
    this.exchange = flight.exchange;
    return flight.fly(pipeline);
  }
}
