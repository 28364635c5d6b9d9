import type { CraftContext } from "../api/context.ts";
import type { CraftEvent } from "../api/events.ts";
import type { Exchange } from "../api/exchange.ts";
import { callable, checkValue, text } from "../options.ts";
import { isThenable } from "../values/maybe_promise.ts";
import { matches } from "./pattern.ts";

type Listener = (event: CraftEvent<never>) => unknown;

interface Subscription {
  pattern: string[];
  listener: Listener;
}

/** One event name with its listeners found in advance, so that the hot path only reads `active`. */
export class Topic<Details = object> {
  active = false;
  #listeners: Listener[] = [];
  readonly #context: CraftContext;
  readonly #name: string;
  readonly #spellings: (readonly string[])[];

  constructor(context: CraftContext, segments: readonly string[]) {
    this.#context = context;
    this.#name = segments.join(":");
    // An id with a colon in it is one segment to `*`, and can still be written out in a pattern.
    this.#spellings = [segments, this.#name.split(":")];
  }

  select(subscriptions: readonly Subscription[]): void {
    this.#listeners = subscriptions
      .filter(({ pattern }) => this.#spellings.some((name) => matches(pattern, name)))
      .map(({ listener }) => listener);
    this.active = this.#listeners.length > 0;
  }

  emit(details: Details, exchange?: Exchange): void {
    if (!this.active) return;
    const event: CraftEvent<Details> = {
      name: this.#name,
      ts: timestamp(),
      context: this.#context,
      details,
    };
    if (exchange) event.exchange = exchange;
    for (const listener of this.#listeners) {
      try {
        const result = listener(event as CraftEvent<never>);
        if (isThenable(result)) result.then(undefined, (error) => this.#complain(error));
      } catch (error) {
        this.#complain(error);
      }
    }
  }

  #complain(err: unknown): void {
    this.#context.logger.warn({ err }, `A listener for ${this.#name} failed`);
  }
}

let stampedAt = 0;
let stamp = "";

/** Formatting a date costs more than the rest of an event, and many share a millisecond. */
function timestamp(): string {
  const now = Date.now();
  if (now !== stampedAt || !stamp) stamp = new Date(stampedAt = now).toISOString();
  return stamp;
}

export class Emitter {
  #subscriptions: Subscription[] = [];
  readonly #topics = new Map<string, Topic<never>>();
  readonly #watchers: (() => void)[] = [];
  readonly #context: CraftContext;

  constructor(context: CraftContext) {
    this.#context = context;
  }

  on(pattern: string, listener: Listener): () => void {
    checkValue("on()", "the event's name", pattern, text);
    checkValue("on()", "the listener", listener, callable);
    const subscription = { pattern: pattern === "*" ? ["**"] : pattern.split(":"), listener };
    this.#update([...this.#subscriptions, subscription]);
    return () => this.#update(this.#subscriptions.filter((other) => other !== subscription));
  }

  /** A topic that stays current. It is kept for good, so use it for a bounded set of names. */
  topic<Details>(...segments: string[]): Topic<Details> {
    const key = segments.join("\0");
    if (!this.#topics.has(key)) this.#topics.set(key, this.#select(segments));
    return this.#topics.get(key) as Topic<Details>;
  }

  /** Calls `watcher` now and whenever the listeners change. */
  watch(watcher: () => void): void {
    this.#watchers.push(watcher);
    watcher();
  }

  emit(segments: string[], details: object): void {
    if (this.#subscriptions.length > 0) this.#select<object>(segments).emit(details);
  }

  #select<Details>(segments: string[]): Topic<Details> {
    const topic = new Topic<Details>(this.#context, segments);
    topic.select(this.#subscriptions);
    return topic;
  }

  #update(subscriptions: Subscription[]): void {
    this.#subscriptions = subscriptions;
    for (const topic of this.#topics.values()) topic.select(subscriptions);
    for (const watcher of this.#watchers) watcher();
  }
}
