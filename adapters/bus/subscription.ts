import { WaitGroup } from "../../src/values/wait_group.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import type { Logger } from "../../src/logging/logger.ts";
import { backoffAfter } from "../../src/kit/mod.ts";
import type { RetryOptions } from "../../src/resilience/retry.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import { Queue } from "../../src/values/queue.ts";
import type { Delivery, EventReader, ReaderOptions } from "./adapter.ts";
import { failureMetadata } from "./dead_letters.ts";

/** The most events that one subscription holds: running, in a batch, or waiting for a retry. */
const MAX_HELD = 10_000;
/** A consumer that gets through a read in less than this keeps nothing from an idle one for long. */
const QUICK_MS = 100;
/** The rest of a wait that is shorter than this is not worth another trip through the broker. */
const SHORT_WAIT_MS = 1000;
const DEAD_LETTER_RETRY = { backoffMs: 250, exponential: true, maxBackoffMs: 30_000 };

/** What a bus does with failures. */
export interface Policy {
  retry: RetryOptions & Required<Pick<RetryOptions, "maxAttempts" | "retryOn">>;
  deadLetterTopic: string;
}

/** Runs events: a handler, or a route. It ends each with one of the subscription's verdicts. */
export interface Runner {
  /** Returns the wait for room, unless there is room already. Never throws. */
  run(delivery: Delivery, subscription: Subscription): PromiseLike<unknown> | undefined;
  /** Sends on what it holds back, for a runner that gathers events. */
  flush?(): void;
  /** Whether one event's failure fails those that run with it. */
  readonly batches?: boolean;
  /** How many events it takes at once. Default 1. */
  readonly atOnce?: number;
}

/** Feeds a runner from a reader, and takes failed events through retries to the dead letters. */
export class Subscription {
  /** Resolves when it has stopped, all that ran has ended, and the rest is handed back. */
  readonly closed: Promise<void>;
  readonly #feedEnded = deferred();
  readonly #reader: EventReader;
  readonly #options: ReaderOptions;
  readonly #runner: Runner;
  readonly #policy: Policy;
  readonly #logger: Logger;
  readonly #ready = new Queue<Delivery>();
  readonly #running = new WaitGroup();
  /** Events on their way to the dead letters, or back to the broker for a retry. */
  readonly #handingOver = new WaitGroup();
  readonly #timers = new Set<() => void>();
  readonly #intake = new AbortController();
  #reading: Promise<void> | undefined;
  #firstOfRead: Delivery | undefined;
  #lastReadBegunAt = -Infinity;
  #mayHaveMore = true;
  #isFeeding = false;
  #drained: (() => void)[] = [];
  #stopped = false;

  constructor(
    reader: EventReader,
    options: ReaderOptions,
    runner: Runner,
    policy: Policy,
    logger: Logger,
  ) {
    this.#reader = reader;
    this.#options = options;
    this.#runner = runner;
    this.#policy = policy;
    this.#logger = logger;
    this.closed = this.#feedEnded.promise.then(() => this.#close());
    this.#wake();
  }

  /** Whether events wait to be run, apart from retries that are not due. */
  get hasBacklog(): boolean {
    if (this.#timers.size >= MAX_HELD) return false;
    return !this.#stopped && (this.#reader.backlog?.() ?? 0) > this.#inHand;
  }

  /** Whether it has a backlog, or an event that is running or on its way to the dead letters. */
  get isBusy(): boolean {
    return this.hasBacklog || (!this.#stopped && this.#running.count + this.#handingOver.count > 0);
  }

  /** Resolves the next time that it is not busy, or at the stop. */
  caughtUp(): Promise<void> {
    if (this.#stopped) return Promise.resolve();
    return new Promise((resolve) => {
      this.#drained.push(resolve);
      this.#wake();
    });
  }

  /** Told by the reader that there may be events again. */
  available(): void {
    this.#mayHaveMore = true;
    this.#wake();
  }

  /** Runs no more events. Those that are running go on to their verdicts. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.#intake.abort();
    this.#wake();
    for (const resolve of this.#drained.splice(0)) resolve();
    return this.closed;
  }

  /** Verdict: it is done. */
  succeeded(delivery: Delivery): void {
    this.#reader.ack(delivery);
    this.#ended();
  }

  /** Verdict: it was cut short by a shutdown, which is no fault of its own. */
  interrupted(): void {
    this.stop();
    this.#ended();
  }

  /** Verdict: it failed. If `final`, another attempt cannot help. */
  failed(delivery: Delivery, error: unknown, final = false): void {
    const { retry } = this.#policy;
    if (final || delivery.attempt >= retry.maxAttempts || !this.#wantsRetry(error)) {
      this.#bury(delivery, error);
    } else {
      const waitMs = backoffAfter(delivery.attempt++, retry, error);
      const asked = Number(fieldOf(error, "retryAfterMs")) >= waitMs;
      delivery.wait = { until: Date.now() + waitMs, asked };
      this.#retryIn(waitMs, delivery);
    }
    this.#ended();
  }

  get #inHand(): number {
    return this.#running.count + this.#handingOver.count + this.#timers.size;
  }

  /** No promise waits while it is idle: Workers drops what waits from one request to the next. */
  #wake(): void {
    if (this.#isFeeding) return;
    this.#isFeeding = true;
    this.#feed();
  }

  async #feed(): Promise<void> {
    for (let delivery; !this.#stopped && (delivery = this.#ready.shift());) {
      for (let renewal; !this.#stopped && (renewal = this.#reader.renewIfDue?.());) await renewal;
      if (this.#stopped || !this.#reader.holds(delivery)) continue;
      if (delivery.refusal) this.#bury(delivery, delivery.refusal);
      else if (this.#mustRunAlone(delivery)) await this.#runAlone(delivery);
      else {
        if (delivery === this.#firstOfRead) this.#readAhead(delivery);
        this.#running.add();
        const room = this.#runner.run(delivery, this);
        if (room) await room;
      }
    }
    if (!this.#stopped) this.#askForMore();
    this.#isFeeding = false;
    if (this.#stopped) this.#feedEnded.resolve();
  }

  /** Only when there is room, so that a busy replica leaves events to an idle one. */
  #askForMore(): void {
    if (this.#drained.length > 0 && !this.hasBacklog) {
      this.#runner.flush?.();
      if (!this.isBusy) this.#drained.splice(0).forEach((resolve) => resolve());
    }
    // A flush may settle a batch at once, and so make room.
    if (this.#inHand >= MAX_HELD) this.#runner.flush?.();
    if (this.#inHand < MAX_HELD) this.#read();
  }

  #read(): void {
    if (this.#reading || !this.#mayHaveMore) return;
    this.#mayHaveMore = false;
    this.#reading = this.#reader.read(this.#intake.signal).then((deliveries) => {
      this.#mayHaveMore ||= deliveries.length > 0;
      for (const delivery of deliveries) this.#accept(delivery);
      this.#firstOfRead = deliveries[0];
      this.#reading = undefined;
      this.#wake();
    });
  }

  /** An event that another consumer left in the middle of a retry's wait does the rest of it here. */
  #accept(delivery: Delivery): void {
    const { wait, attempt } = delivery;
    if (!wait) return this.#ready.push(delivery);
    // A backoff that has been shortened since applies at once. What the error asked for stands.
    const backoffMs = backoffAfter(attempt - 1, { ...this.#policy.retry, jitter: 0 });
    const waitMs = Math.min(wait.until - Date.now(), wait.asked ? Infinity : backoffMs);
    if (waitMs <= 0) return this.#ready.push(delivery);
    delivery.wait = { ...wait, until: Date.now() + waitMs };
    if (this.#reader.retryLater && waitMs >= SHORT_WAIT_MS) this.#retryIn(waitMs, delivery);
    else this.#later(waitMs, () => this.#ready.push(delivery));
  }

  #retryIn(waitMs: number, delivery: Delivery): void {
    const waitHere = (): void => {
      this.#reader.recordAttempt(delivery);
      this.#later(waitMs, () => this.#ready.push(delivery));
    };
    if (!this.#reader.retryLater) return waitHere();
    this.#handingOver.add();
    this.#reader.retryLater(delivery, waitMs).catch((err) => {
      const what = "The broker could not take an event back for its retry, so it waits here";
      this.#logger.warn({ err, eventId: delivery.event.eventId }, `${what}: ${messageOf(err)}`);
      waitHere();
    }).finally(() => {
      this.#handingOver.done();
      this.#wake();
    });
  }

  /** A consumer that is quicker than its broker asks for more while it runs what it has. */
  #readAhead({ attempt }: Delivery): void {
    const now = performance.now();
    const isQuick = now - this.#lastReadBegunAt < QUICK_MS;
    this.#lastReadBegunAt = now;
    // An event that was tried before may kill the process, and with it all that is held.
    if (isQuick && attempt === 1 && this.#inHand < MAX_HELD) this.#read();
  }

  /** An event must not become a dead letter for the company that it kept. */
  #mustRunAlone({ suspect, attempt }: Delivery): boolean {
    const isLastRetry = attempt > 1 && attempt >= this.#policy.retry.maxAttempts;
    return suspect || (isLastRetry && this.#runner.batches === true);
  }

  async #runAlone(delivery: Delivery): Promise<void> {
    this.#runner.flush?.();
    await this.#running.idle();
    if (this.#stopped) return;
    this.#running.add();
    await this.#runner.run(delivery, this);
    this.#runner.flush?.();
    await this.#running.idle();
  }

  #wantsRetry(error: unknown): boolean {
    try {
      return this.#policy.retry.retryOn(error as Error);
    } catch (err) {
      this.#logger.error({ err }, "The bus's retryOn failed, so the event is tried again.");
      return true;
    }
  }

  #bury(delivery: Delivery, error: unknown, tries = 1): void {
    const { deadLetterTopic } = this.#policy;
    // A dead letter that its own consumer fails on is in the right place already.
    if (this.#options.topic === deadLetterTopic) return this.#reader.ack(delivery);
    const { eventId } = delivery.event;
    const metadata = failureMetadata(this.#options, delivery.attempt, error);
    this.#handingOver.add();
    this.#reader.deadLetter(delivery, deadLetterTopic, metadata).then(
      () => this.#logger.error({ eventId }, `The event is now a dead letter: ${messageOf(error)}`),
      (err) => {
        const what = "The event could not be stored as a dead letter, and stays pending";
        this.#logger.error({ err, eventId }, `${what}: ${messageOf(err)}`);
        this.#later(backoffAfter(tries, DEAD_LETTER_RETRY), () => {
          if (this.#reader.holds(delivery)) this.#bury(delivery, error, tries + 1);
        });
      },
    ).finally(() => {
      this.#handingOver.done();
      this.#wake();
    });
  }

  #later(waitMs: number, act: () => void): void {
    if (this.#stopped) return;
    const cancel = setDelay(() => {
      this.#timers.delete(cancel);
      act();
      this.#wake();
    }, waitMs);
    this.#timers.add(cancel);
  }

  #ended(): void {
    this.#running.done();
    if (!this.#reading || this.#drained.length > 0) this.#wake();
  }

  async #close(): Promise<void> {
    for (const cancel of this.#timers) cancel();
    this.#runner.flush?.();
    await this.#reading;
    await this.#running.idle();
    await this.#handingOver.idle();
    try {
      await this.#reader.close();
    } catch (err) {
      const what = "Unfinished events could not be handed back, and wait to be claimed";
      this.#logger.warn({ err }, `${what}: ${messageOf(err)}`);
    }
  }
}
