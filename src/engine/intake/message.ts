import type { Outcome, Settle, Settlement } from "../../api/adapter.ts";
import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { dataOf } from "../../state/snapshot.ts";
import { copy } from "../../values/copy.ts";
import { hold } from "../exchange/deadlock.ts";
import { openExchange, scopeOf, scopeRefOf } from "../exchange/exchange.ts";
import { Scope, type ScopeRef } from "../exchange/scope.ts";
import { Dropped, type Verdict } from "../exchange/verdict.ts";
import { type DeliveryOptions, Execution, type Owner } from "../execution/execution.ts";
import { pipelineOf } from "../pipeline/compile.ts";
import type { Pipeline } from "../pipeline/route_runtime.ts";
import { type Completion, runSteps } from "../pipeline/run.ts";
import { controlStep } from "../pipeline/step.ts";
import type { Ending, IntakeRoute, Original } from "./intake_route.ts";

/**
 * What a source handed over, from then until it is settled.
 *
 * It makes its `Execution` only when something needs one: a listener, a wait, a failure, or a step
 * that asks for its scope. A message that runs straight through settles without one. Making one
 * for each message would add more than half to the time of five synchronous steps.
 */
export class Message implements Owner, ScopeRef, Completion {
  // `declare` keeps each field from being written twice, first as `undefined`.
  declare body: unknown;
  declare readonly headers: ExchangeHeaders | undefined;
  declare readonly options: DeliveryOptions | undefined;
  /** The exchange that `handler` resolves with. */
  exchange: Exchange | undefined = undefined;
  /** Its `concurrency` key. */
  declare key?: unknown;
  /** Under `exactlyOnce()`: the bodies that it has sent, how it ended, and the others of its batch. */
  declare staged?: unknown[] | undefined;
  declare stagedSize?: number;
  declare ending?: Ending | undefined;
  declare batch?: readonly Message[] | undefined;
  readonly #route: IntakeRoute;
  readonly #settle: Settle | undefined;
  readonly #keepsLetter: boolean;
  // Steps may change the body in place, and a dead letter must hold what the source gave.
  readonly #original: unknown;
  #execution: Execution | undefined;
  #outcome: Outcome | undefined;
  #isSettled = false;

  constructor(
    route: IntakeRoute,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    settle: Settle | undefined,
    options: DeliveryOptions | undefined,
  ) {
    this.body = body;
    this.headers = headers;
    this.options = options;
    this.#route = route;
    this.#settle = settle;
    this.#keepsLetter = options?.claim !== undefined ||
      (route.keepsLetters && !(options?.caller || options?.redelivers));
    this.#original = this.#keepsLetter ? copy(body, dataOf) : undefined;
    route.work.add();
  }

  get depth(): number {
    if (this.#execution) return this.#execution.depth;
    return this.options?.parent ? scopeRefOf(this.options.parent).depth + 1 : 0;
  }

  get isBadRecord(): boolean {
    return this.options?.error !== undefined;
  }

  /** Whether it will fail before its first step. */
  get isDoomed(): boolean {
    return this.isBadRecord || this.options?.failure !== undefined;
  }

  /** What its dead letter would hold, unless it can have none. */
  get original(): Original | undefined {
    if (!this.#keepsLetter) return undefined;
    const { resumeAt } = this.options ?? {};
    return {
      body: this.#original,
      headers: this.headers,
      badRecord: this.isBadRecord,
      ...resumeAt && { resumeAt },
    };
  }

  get aborted(): ScopeRef["aborted"] {
    if (this.#execution) return this.#execution.aborted;
    if (!this.options) return undefined;
    const { signal, parent } = this.options;
    return signal?.aborted ? signal : parent && scopeRefOf(parent).aborted;
  }

  get scope(): Execution {
    if (this.#execution) return this.#execution;
    const { body, headers, options, exchange } = this;
    const from = options?.parent && scopeOf(options.parent);
    const execution = new Execution(
      this.#route,
      "message",
      this,
      body,
      headers,
      from,
      options,
      exchange,
    );
    // User code may keep an exchange, and ask for its logger or signal after the end.
    if ((execution.outcome = this.#outcome)) execution.close();
    return this.#execution = execution;
  }

  /**
   * Runs the message by itself, as a holder of `resource` if one is given. Returns a promise of
   * room, unless there is room already.
   */
  start(resource?: object): Promise<Exchange> | undefined {
    if (!this.options) return this.#run(this.#route.pipeline, resource);
    if (this.isDoomed) return this.fail(this.options.failure ?? this.options.error);
    const { resumeAt } = this.options;
    const resumed = resumeAt && this.#route.resumePoints.get(resumeAt)!.pipeline();
    return this.#run(resumed || this.#route.pipeline, resource);
  }

  /** Fails the message before its first step, through the route's `error()`. */
  fail(error: unknown, operation = "from"): Promise<Exchange> | undefined {
    return this.#run(pipelineOf(this.#route, [controlStep(operation, () => {
      throw error;
    })]));
  }

  /** The message as an exchange, for when it has not started, or runs as part of a batch. */
  asExchange(): Exchange {
    const { body, headers, options } = this;
    return this.exchange ??= openExchange(
      this.#route,
      body,
      headers,
      new Scope(undefined, options),
    );
  }

  /** Settles the message as failed and unacknowledged, without running it. */
  refuse(error: unknown): void {
    this.#route.epochs?.onRefused(error);
    this.finish(false, {
      exchange: this.asExchange(),
      outcome: "failed",
      error,
      reason: undefined,
    });
  }

  /** Settles the message as stored in an inbox under `id`, now or by an earlier delivery. */
  acknowledgeStored(id: string, isRepeat: boolean): void {
    const exchange = this.asExchange();
    const [outcome, reason] = isRepeat ? ["dropped", "duplicate"] as const : ["completed"] as const;
    this.finish(true, { exchange, outcome, error: undefined, reason, parked: id });
  }

  /** Makes a message that has ended, and has not settled, ready to run again. */
  reset(): void {
    this.exchange =
      this.#execution =
      this.#outcome =
      this.staged =
      this.ending =
      this.batch =
        undefined;
    if (this.#keepsLetter) this.body = copy(this.#original);
  }

  onEnd(ending: Ending): void | Promise<void> {
    if (this.#route.epochs) {
      this.#outcome = ending.outcome;
      return this.#route.epochs.onEnd(this, ending);
    }
    if (ending.outcome !== "failed") return this.finish(true, ending);
    if (this.#keepsLetter && !this.#route.forcedStop) return this.#storeLetter(ending);
    if (!this.#keepsLetter && !(this.options?.caller || this.options?.redelivers)) {
      this.#route.notKept++;
    }
    this.finish(false, ending);
  }

  onDone(verdict: Verdict): void {
    if (this.#execution || verdict) return this.scope.onDone(verdict);
    this.onEnd({
      exchange: this.exchange!,
      outcome: "completed",
      error: undefined,
      reason: undefined,
    });
  }

  onError(thrown: unknown): void {
    this.scope.onError(thrown);
  }

  #run(pipeline: Pipeline, resource?: object): Promise<Exchange> | undefined {
    const route = this.#route;
    const exchange = this.exchange = openExchange(route, this.body, this.headers, this);
    if (resource) hold(this.scope, resource);
    if (route.events.watching || route.forcedStop || this.aborted || this.body instanceof Dropped) {
      return this.scope.start(pipeline);
    }
    runSteps(pipeline, exchange, this);
    return this.#outcome ? undefined : this.scope.afterFirstTick();
  }

  async #storeLetter(ending: Ending): Promise<void> {
    const stored = await this.#route.storeLetter(this.original!, ending);
    if (!stored) this.#route.notKept++;
    this.finish(stored, ending);
  }

  /** Counts the message and tells its source. Only the first call counts. */
  finish(ack: boolean, ending: Ending): void {
    if (this.#isSettled) return;
    this.#isSettled = true;
    const outcome = this.#outcome = ending.outcome!;
    const route = this.#route;
    // A parked message is counted when it has gone on and ended.
    if (ending.parked === undefined || outcome !== "completed") {
      route.totals[outcome]++;
      if (this.options?.parent === undefined) route.contextTotals[outcome]++;
    }
    if (this.#settle) route.acknowledgements.send(this.#settle, settlementOf(ack, ending));
    route.work.done();
  }
}

function settlementOf(ack: boolean, ending: Ending): Settlement {
  const { outcome, exchange, error, reason, parked } = ending;
  const settlement: Settlement = { ack, outcome: outcome!, exchange };
  if (outcome === "failed") settlement.error = error;
  else if (outcome === "dropped") settlement.reason = reason;
  if (parked !== undefined) settlement.parked = { id: parked };
  return settlement;
}
