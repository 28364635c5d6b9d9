import type { ForwardFn, MessageOptions, Outcome } from "../../api/adapter.ts";
import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { HeadersKeys } from "../../headers.ts";
import { attempt, isThenable } from "../../values/maybe_promise.ts";
import { openExchange, scopeOf } from "../exchange/exchange.ts";
import { type Failure, failuresIn } from "../exchange/failures.ts";
import { Scope } from "../exchange/scope.ts";
import { Dropped, Parked, type Verdict } from "../exchange/verdict.ts";
import type { Role } from "../pipeline/route_events.ts";
import type { Pipeline, RouteRuntime } from "../pipeline/route_runtime.ts";
import { type Completion, runSteps } from "../pipeline/run.ts";
import { handleEach, NOT_HANDLED, runHandler } from "./recovery.ts";

/** Whoever started an execution: a message, a batch, a fork or a tap. */
export interface Owner {
  /** Called once. If it returns a promise, the execution gives no room until that resolves. */
  onEnd(execution: Execution): void | Promise<void>;
  /** Whether an aggregate waits for the execution's result. */
  readonly aggregates?: boolean;
  /** For a split's child: its position, and the item that it began with. */
  readonly item?: readonly [index: number, body: unknown];
}

/** What a source may say of a message, and what only the engine may. */
export interface DeliveryOptions extends MessageOptions {
  /** It is a dead letter that is being sent again. */
  replay?: boolean;
  /** It was parked, and this process has claimed it. */
  claim?: object;
  /** The name of the place where it goes on, if that is not the first step. */
  resumeAt?: string | undefined;
  /** The number of this attempt, if that place is a durable retry. */
  attempt?: number;
  /** The `concurrency` key that it had when it first came. */
  concurrencyKey?: unknown;
  /** It must fail with this, without running. */
  failure?: unknown;
}

const NO_FAILURES: readonly Failure[] = [];

/**
 * One exchange's run through a pipeline. It gives two signals. "Room" says that whoever started it
 * may start another. Its end comes exactly once, and gives room if nothing did before.
 */
export class Execution extends Scope implements Completion {
  readonly route: RouteRuntime;
  readonly role: Role;
  readonly owner: Owner;
  readonly exchange: Exchange;
  /** The execution that split, multicast, tapped or called. It waits for this one, unless it tapped. */
  readonly origin: Execution | undefined;
  /** What the source said of the message that this execution runs, or came from. */
  readonly options: DeliveryOptions | undefined;
  outcome: Outcome | undefined = undefined;
  /** The failures that nothing recovered. */
  failures = NO_FAILURES;
  reason: string | undefined = undefined;
  /** The id under which it, or an execution that it waited for, was parked. */
  parked: string | undefined = undefined;
  /** For a batch under `exactlyOnce()`: the bodies that it has sent. */
  declare staged?: unknown[];
  /** Whether `error()` recovered it. */
  recovered = false;
  /** How often `error()` has recovered it, or an execution that it waited for. */
  recoveries = 0;
  startedAt: number | undefined = undefined;
  readonly #depth: number;
  #endHooks: ((execution: Execution) => unknown)[] | undefined;
  #conditions: Promise<void>[] | undefined;
  #slot = -1;
  #hasRoom = false;
  #onRoom: ((exchange: Exchange) => void) | undefined;

  /** `from` is the scope that led to it. `exchange` is given if its steps have already begun. */
  constructor(
    route: RouteRuntime,
    role: Role,
    owner: Owner,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    from: Scope | undefined,
    options?: DeliveryOptions,
    exchange?: Exchange,
  ) {
    // A tap outlives the exchange that it came from, and so is not aborted with it.
    super(role === "tap" ? undefined : from, options);
    this.route = route;
    this.role = role;
    this.owner = owner;
    this.origin = executionAround(from);
    this.options = role === "message" ? options : this.origin?.options;
    this.#depth = this.origin ? this.origin.#depth + 1 : 0;
    this.exchange = exchange ?? openExchange(route, body, headers, this);
  }

  override get depth(): number {
    return this.#depth;
  }

  get error(): unknown {
    return this.failures[0]?.error;
  }

  /** The execution that waits for this one to end. */
  get waiter(): Execution | undefined {
    return this.role === "tap" ? undefined : this.origin;
  }

  /** The message, batch or tap that this execution is part of, within its own route. */
  get top(): Execution {
    return this.role === "child" || this.role === "copy" ? this.origin!.top : this;
  }

  /** Whether a step of another route waits for it, and gets its result or its failures. */
  get isCall(): boolean {
    return this.role === "message" && this.origin !== undefined && this.options?.caller === true;
  }

  /** Whether it came from a dead letter. */
  get isReplay(): boolean {
    return this.options?.replay ?? this.origin?.isReplay ?? false;
  }

  /** Runs the pipeline. Returns a promise of room, unless there is room already. Never throws. */
  start(pipeline: Pipeline): Promise<Exchange> | undefined {
    const { route, exchange } = this;
    if (route.events.watching) route.events.exchangeStarted(this);
    if (route.forcedStop) this.abandon(route.forcedStop);
    const { aborted } = this;
    if (aborted) this.onError(aborted.reason);
    else if (exchange.body instanceof Dropped) this.onDone(exchange.body);
    else runSteps(pipeline, exchange, this);
    return this.afterFirstTick();
  }

  /** Called once, when its steps first return. Gives a promise of room, unless there is room. */
  afterFirstTick(): Promise<Exchange> | undefined {
    if (!this.outcome) this.#slot = this.route.track(this);
    return this.#hasRoom ? undefined : this.#waitForRoom();
  }

  giveRoom(): void {
    if (this.#hasRoom) return;
    this.#hasRoom = true;
    if (!this.#onRoom) return;
    if (this.role === "message") this.route.withoutRoom--;
    this.#onRoom(this.exchange);
  }

  giveRoomAfter(wait: Promise<void>): void {
    wait.then(() => this.giveRoom());
  }

  /** Calls `hook` when the steps have ended, before the owner is told. A drain waits for its promise. */
  onEnd(hook: (execution: Execution) => unknown): void {
    if (this.outcome) this.#callHook(hook);
    else (this.#endHooks ??= []).push(hook);
  }

  /** Delays telling the owner until `condition` resolves. If it rejects, the execution fails. */
  settleOnlyIf(condition: Promise<void>): void {
    condition.catch(() => {});
    (this.#conditions ??= []).push(condition);
  }

  onDone(verdict: Verdict): void {
    if (this.outcome) return;
    if (verdict instanceof Dropped) this.reason = verdict.reason;
    else if (verdict instanceof Parked) this.parked = this.top.parked = verdict.id;
    this.#end(verdict instanceof Dropped ? "dropped" : "completed");
  }

  onError(thrown: unknown): void {
    const { route, exchange } = this;
    const handler = route.definition.errorHandler;
    // A multicast's copy leaves it to its parent, so that `retry` and `onError` there come first.
    if (!handler || this.outcome || this.role === "copy") return this.#fail(thrown);
    const forward: ForwardFn = (endpoint, body) => route.forward(endpoint, body, exchange);
    const handle = ({ error, reported }: Failure): unknown =>
      reported
        ? NOT_HANDLED
        : runHandler(route, exchange, error, () => handler(error, exchange, forward));
    attempt(() => handleEach(thrown, handle), (verdict) => {
      if (this.outcome) return;
      this.recovered = true;
      this.recoveries++;
      this.onDone(verdict);
    }, (left) => this.#fail(left));
  }

  /** Fails it for a forced stop, without waiting for its step. */
  abandon(error: unknown): void {
    this.abort(error);
    this.#fail(error);
  }

  #waitForRoom(): Promise<Exchange> {
    if (this.role === "message") this.route.withoutRoom++;
    return new Promise((resolve) => this.#onRoom = resolve);
  }

  #fail(thrown: unknown): void {
    if (this.outcome) return;
    this.#report(thrown);
    this.#end("failed");
  }

  /** Logs and emits each failure once, unless a step that waits will get it and decide. */
  #report(thrown: unknown): void {
    const { route, exchange, role } = this;
    this.failures = failuresIn(thrown);
    if (role === "copy") return;
    const operation = role === "tap" ? "tap" : exchange.headers[HeadersKeys.OPERATION];
    this.failures = this.failures.map(({ error, reported }) => {
      const isForcedStop = route.forcedStop !== undefined && error === route.forcedStop;
      if (!reported && !this.top.isCall && !isForcedStop) {
        route.events.unhandled(error, operation, exchange);
      }
      return { error, reported: true };
    });
  }

  #end(outcome: Outcome): void {
    this.outcome = outcome;
    if (this.recoveries > 0 && this.waiter) this.waiter.recoveries += this.recoveries;
    if (this.#endHooks) { for (const hook of this.#endHooks) this.#callHook(hook); }
    if (this.#conditions && outcome !== "failed") this.#notifyAfter(this.#conditions);
    else this.#notify();
  }

  #notifyAfter(conditions: Promise<void>[]): void {
    this.giveRoom();
    Promise.all(conditions).then(() => this.#notify(), (error) => {
      this.outcome = "failed";
      this.#report(error);
      this.#notify();
    });
  }

  #notify(): void {
    if (this.route.events.watching) this.route.events.exchangeEnded(this);
    const closing = this.owner.onEnd(this);
    if (this.#slot >= 0) this.route.untrack(this.#slot);
    this.close();
    if (closing) this.giveRoomAfter(closing);
    else this.giveRoom();
  }

  #callHook(hook: (execution: Execution) => unknown): void {
    try {
      const result = hook(this);
      if (isThenable(result)) this.route.context.track(result);
    } catch (err) {
      this.exchange.logger.warn({ err }, "Cleaning up after an exchange failed");
    }
  }
}

/** The execution that a scope is, or is inside. */
export function executionAround(scope: Scope | undefined): Execution | undefined {
  while (scope && !(scope instanceof Execution)) scope = scope.parent;
  return scope;
}

/** The execution of an exchange that a route runs. */
export function executionOf(exchange: Exchange): Execution {
  return executionAround(scopeOf(exchange))!;
}
