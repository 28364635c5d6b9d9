import type { DescMessage } from "@bufbuild/protobuf";
import { fieldOf, isRetryable, messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { createLogger, type Logger } from "../../src/logging/logger.ts";
import * as is from "../../src/options.ts";
import { DEFAULT_MAX_ATTEMPTS, RETRY_RULES } from "../../src/resilience/retry.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import type { EventAdapter, RawEvent, ReaderOptions } from "./adapter.ts";
import { type DeadEvents, deadEventsOf } from "./dead_letters.ts";
import { Consumers } from "./consumers.ts";
import { eventOf } from "./event.ts";
import { handlerRunner } from "./handler_runner.ts";
import { LETTER_ACCESS, type LetterAccess } from "./letter_access.ts";
import { MemoryAdapter } from "./memory/adapter.ts";
import { jsonCodecOf, loadExactParser } from "./json_codec.ts";
import { loadProtobuf, type PayloadCodec, protobufCodec } from "./payload.ts";
import { bindingsOf, CONSUME_RULES, type ConsumeOptions, topicOrSchema } from "./routes.ts";
import { type Policy, type Runner, Subscription } from "./subscription.ts";
import type { EventBus, EventBusOptions, PublishOptions } from "./types.ts";

const OWNER = "createEventBus()";
const RULES: Record<keyof EventBusOptions, is.Rule> = {
  ...CONSUME_RULES,
  adapter: ["an adapter such as RedisAdapter()", (value) => !!fieldOf(value, "openReader")],
  routes: is.list,
  middleware: is.record,
  handlerTimeout: is.either(is.positive, ["Infinity", (value) => value === Infinity]),
  drainTimeout: is.nonNegative,
  bigint: is.flag,
  log: is.record,
};

function policyOf({ middleware = {} }: EventBusOptions): Policy {
  is.checkOptions(`${OWNER}'s middleware`, middleware, { retry: is.record, dlq: is.record });
  const { retry = {}, dlq = {} } = middleware;
  is.checkOptions(`${OWNER}'s retry`, retry, RETRY_RULES);
  is.checkOptions(`${OWNER}'s dlq`, dlq, { topic: is.text });
  const {
    maxAttempts = DEFAULT_MAX_ATTEMPTS,
    retryOn = (error: Error) => isRetryable(error) || fieldOf(error, "code") === "RC5011",
  } = retry;
  return {
    retry: { ...retry, maxAttempts, retryOn },
    deadLetterTopic: dlq.topic ?? "dead-letters",
  };
}

export class Bus implements EventBus {
  readonly deadLetters: DeadEvents;
  readonly group: string | undefined;
  readonly jsonCodec: PayloadCodec;
  readonly [LETTER_ACCESS]: LetterAccess;
  readonly #options: EventBusOptions;
  readonly #adapter: EventAdapter;
  readonly #policy: Policy;
  readonly #routes: ReturnType<typeof bindingsOf>;
  readonly #subscriptions = new Set<Subscription>();
  readonly #unhealthy = new Set<ReaderOptions>();
  /** Who needs it running: contexts, and the bus itself after a call of `start()`. */
  readonly #holders = new Set<object>();
  readonly #consumers: Consumers;
  #logger: Logger | undefined;
  #forced: AbortController | undefined;
  #runsHandlers = false;
  #canPublish = true;
  #unwatch: (() => void) | undefined;
  /** Starts and stops take turns. */
  #lastChange: Promise<unknown> = Promise.resolve();

  constructor(options: EventBusOptions) {
    is.checkOptions(OWNER, options, RULES);
    this.#options = options;
    this.group = options.group;
    this.jsonCodec = jsonCodecOf(options.bigint === true, (text) => this.#logger?.warn(text));
    this.#adapter = options.adapter ?? MemoryAdapter();
    this.#policy = policyOf(options);
    this.#routes = bindingsOf(options.routes ?? [], options.group);
    this.#consumers = new Consumers(options.group);
    this[LETTER_ACCESS] = {
      adapter: this.#adapter,
      topic: this.#policy.deadLetterTopic,
      group: this.group,
      handlers: this.#routes.bindings,
      hasRead: (topic, group) => this.#consumers.hasRead(topic, group),
      connect: () => this.#connect(),
    };
    this.deadLetters = deadEventsOf({
      adapter: () => this.#connected(),
      topic: this.#policy.deadLetterTopic,
      consumers: this.#consumers,
      warn: (message) => this.#logger?.warn(message),
    });
  }

  get durable(): boolean {
    return this.#adapter.durable;
  }

  get healthy(): boolean {
    return this.#forced !== undefined && this.#unhealthy.size === 0 && this.#canPublish;
  }

  start(): Promise<void> {
    return this.hold(this);
  }

  stop(): Promise<void> {
    this.#holders.clear();
    return this.letGo(this);
  }

  /**
   * Starts it if need be, and keeps it running until `holder` lets go. A holder that `onlyPublishes`
   * leaves a durable broker's events to the handlers of other processes.
   */
  hold(holder: object, holdersLogger?: Logger, onlyPublishes = false): Promise<void> {
    this.#holders.add(holder);
    return this.#inTurn(async () => {
      try {
        if (!this.#forced) await this.#start(holdersLogger);
        if (!this.#runsHandlers && !(onlyPublishes && this.durable)) await this.#startHandlers();
      } catch (error) {
        this.#holders.delete(holder);
        await this.#stop();
        throw error;
      }
    });
  }

  letGo(holder: object): Promise<void> {
    this.#holders.delete(holder);
    const isLast = this.#holders.size === 0;
    return this.#inTurn(() => isLast ? this.#stop() : Promise.resolve());
  }

  publish(type: string | DescMessage, data: unknown, options?: PublishOptions): Promise<void> {
    try {
      is.checkValue("publish()", "the topic", type, topicOrSchema);
      if (typeof type === "string") {
        return this.send(eventOf(type, this.jsonCodec.encode(data), options));
      }
      const loading = loadProtobuf();
      if (loading) return loading.then(() => this.publish(type, data, options));
      return this.send(eventOf(type.typeName, protobufCodec(type).encode(data), options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  send(event: RawEvent): Promise<void> {
    if (event.eventType !== this.#policy.deadLetterTopic) return this.#connected().publish(event);
    const problem = `${show(event.eventType)} is the topic of the bus's dead letters`;
    throw is.badOption("publish()", problem, "Use another, or set middleware.dlq.topic.");
  }

  async subscribe(
    topic: string,
    { group, startFrom = this.#options.startFrom ?? "beginning" }: ConsumeOptions,
    runner: Runner,
    parentLogger: Logger,
    onHealth?: (error?: unknown) => void,
  ): Promise<Subscription> {
    const logger = parentLogger.child({ topic, group });
    let subscription: Subscription | undefined = undefined;
    const options: ReaderOptions = {
      topic,
      group: group ?? `temporary:${crypto.randomUUID()}`,
      temporary: group === undefined,
      startFrom,
      atOnce: runner.atOnce,
      onAvailable: () => subscription?.available(),
      onHealth: (err) => {
        if (err === undefined) {
          if (!this.#unhealthy.delete(options)) return;
          logger.info("Consuming has resumed.");
        } else {
          if (this.#unhealthy.has(options)) return;
          this.#unhealthy.add(options);
          logger.warn({ err }, `Consuming is paused, and resumes by itself: ${messageOf(err)}`);
        }
        onHealth?.(err);
      },
    };
    const reader = await this.#connected().openReader(options);
    const opened = subscription = new Subscription(reader, options, runner, this.#policy, logger);
    this.#subscriptions.add(opened);
    // One that only watches the dead letters never makes any.
    if (topic !== this.#policy.deadLetterTopic) this.#consumers.add(options);
    opened.closed.then(() => {
      this.#consumers.stopped(options);
      this.#subscriptions.delete(opened);
      this.#unhealthy.delete(options);
    });
    return opened;
  }

  #connected(): EventAdapter {
    if (this.#forced) return this.#adapter;
    throw new RoutecraftError("RC6001", "The event bus is not running.", {
      suggestion: "Await bus.start(), or start a context that has a topic() of this bus.",
    });
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.#lastChange.then(change);
    this.#lastChange = done.catch(() => {});
    return done;
  }

  #connect(): Promise<void> {
    return this.#adapter.connect(
      [...this.#routes.packages].join("/") || (this.group ?? "waycraft"),
    );
  }

  async #start(holdersLogger: Logger | undefined): Promise<void> {
    const { bindings } = this.#routes;
    const { log } = this.#options;
    const logger = createLogger(log);
    if (bindings.some(({ schema }) => schema)) await loadProtobuf();
    if (this.#options.bigint) await loadExactParser();
    await this.#connect();
    this.#forced = new AbortController();
    this.#runsHandlers = false;
    await this.#watchBroker(this.#logger = log ? logger : holdersLogger ?? logger);
  }

  async #startHandlers(): Promise<void> {
    const { handlerTimeout = 30_000, log } = this.#options;
    const [logger, { signal }] = [createLogger(log), this.#forced!];
    this.#runsHandlers = true;
    for (const binding of this.#routes.bindings) {
      const { topic, schema } = binding;
      const codec = schema ? protobufCodec(schema) : this.jsonCodec;
      const runner = handlerRunner(binding, codec, handlerTimeout, signal, logger.child({ topic }));
      await this.subscribe(topic, binding, runner, logger);
    }
  }

  async #watchBroker(logger: Logger): Promise<void> {
    this.#canPublish = true;
    this.#unwatch = this.#adapter.watchPublishing?.((err) => {
      if (this.#canPublish === (err === undefined)) return;
      this.#canPublish = err === undefined;
      if (this.#canPublish) logger.info("The broker takes events again.");
      else logger.warn({ err }, `Publishing fails: ${messageOf(err)}`);
    });
    for (const warning of await this.#adapter.warnings?.() ?? []) logger.warn(warning);
  }

  async #stop(): Promise<void> {
    const forced = this.#forced;
    if (!forced) return;
    const { drainTimeout = 30_000 } = this.#options;
    const all = [...this.#subscriptions];
    const close = (): Promise<unknown> => Promise.all(all.map((each) => each.stop()));
    const drain = async (): Promise<void> => {
      // What is only in memory is handled now or never, and one handler may publish to another.
      while (!this.durable && all.some((each) => each.isBusy)) {
        await Promise.all(all.map((each) => each.caughtUp()));
      }
      await close();
    };
    if (!await finishesWithin(drain(), drainTimeout)) {
      forced.abort(
        new RoutecraftError("RC6001", `The event bus stopped after waiting ${drainTimeout} ms.`, {
          suggestion: "Raise drainTimeout, or make handlers honour ctx.signal.",
        }),
      );
      // A route's exchanges are its context's to abort, so they may outlast even this.
      await finishesWithin(close(), 1000);
    }
    this.#forced = undefined;
    this.#unwatch?.();
    await this.#adapter.disconnect();
  }
}

/**
 * Makes an event bus. Delivery is at least once: an event is done when its handler returns, and
 * one that keeps failing becomes a dead letter.
 */
export function createEventBus(options: EventBusOptions = {}): EventBus {
  return new Bus(options);
}
