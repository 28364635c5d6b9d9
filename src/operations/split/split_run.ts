import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { isExchange, scopeOf } from "../../engine/exchange/exchange.ts";
import { adopt } from "../../engine/exchange/results.ts";
import { attemptsAround } from "../../engine/execution/attempt.ts";
import { Fork } from "../../engine/execution/fork.ts";
import type { Collector } from "../../engine/pipeline/definition.ts";
import type { Pipeline } from "../../engine/pipeline/route_runtime.ts";
import { HeadersKeys } from "../../headers.ts";
import { after } from "../../values/maybe_promise.ts";

const LEFT_OUT = Symbol();

/** The children of one parent. */
export class SplitRun {
  readonly #parent: Exchange;
  readonly #pipeline: Pipeline;
  readonly #collector: Collector | undefined;
  readonly #hierarchy: readonly string[];
  readonly #fork: Fork;
  // A child that gave room early may end after a later one, so each has its own slot.
  #results: unknown[] = [];

  constructor(parent: Exchange, pipeline: Pipeline, collector: Collector | undefined) {
    const above = parent.headers[HeadersKeys.SPLIT_HIERARCHY];
    this.#parent = parent;
    this.#pipeline = pipeline;
    this.#collector = collector;
    this.#hierarchy = Object.freeze([...Array.isArray(above) ? above : [], parent.id]);
    this.#fork = new Fork(
      parent,
      pipeline.route,
      collector && ((child, index) => this.#results[index] = collector.pick(child)),
    );
  }

  get count(): number {
    return this.#fork.count;
  }

  /**
   * Starts a child for each item that `include` accepts, each when the one before has given room.
   * `listing` is the exchange that the splitter worked on. Its abort stops the loop, and a timeout
   * around it counts only the time that the items take to come.
   */
  runChildren(
    items: Iterable<unknown> | AsyncIterable<unknown>,
    listing: Exchange,
    include?: (item: unknown) => boolean,
  ): Promise<void> | undefined {
    const scope = scopeOf(listing);
    const timers = attemptsAround(scope, scopeOf(this.#parent)).flatMap(({ timer }) => timer ?? []);
    const start = (item: unknown): Promise<unknown> | undefined => {
      scope.throwIfAborted();
      if (include && !include(item)) return this.#pipeline.route.pacer.due();
      if (timers.length === 0) return this.#startChild(item, listing.headers);
      for (const timer of timers) timer.pause();
      return after(this.#startChild(item, listing.headers), () => {
        for (const timer of timers) timer.resume();
      }) as Promise<void> | undefined;
    };
    // Growing an array to a million items costs half as much as running their children.
    if (this.#collector && Array.isArray(items) && this.count === 0) {
      this.#results = new Array(items.length);
    }
    if (!Array.isArray(items)) return startEach(items, start);
    for (let at = 0; at < items.length; at++) {
      const room = start(items[at]);
      if (room) return room.then(() => startEach(items.slice(at + 1), start));
    }
  }

  /** Adds the splitter's own failure to those of the children. */
  fail(thrown: unknown): void {
    this.#fork.fail(thrown);
  }

  /** Waits for the children. Throws every failure, or else gives the survivors to the aggregate. */
  join(): void | Promise<void> {
    return after(this.#fork.join(), () => this.#deliver());
  }

  #deliver(): void {
    if (!this.#collector) return;
    const results = this.#results;
    let kept = 0;
    for (let at = 0; at < this.count; at++) {
      if (results[at] !== LEFT_OUT) results[kept++] = results[at];
    }
    results.length = kept;
    this.#collector.deliver(this.#parent, results);
  }

  #startChild(item: unknown, headers: ExchangeHeaders): Promise<unknown> | undefined {
    if (this.#collector) this.#results[this.count] = LEFT_OUT;
    const child = this.#fork.add("child", item, headers);
    if (isExchange(item)) {
      adopt(child.exchange, { ...item, headers: { ...headers, ...item.headers } });
      child.exchange.body = item.body;
    }
    child.exchange.headers[HeadersKeys.SPLIT_HIERARCHY] = this.#hierarchy;
    const room = child.start(this.#pipeline);
    const pause = this.#pipeline.route.pacer.due();
    return pause ? pause.then(() => room) : room;
  }
}

async function startEach(
  items: Iterable<unknown> | AsyncIterable<unknown>,
  start: (item: unknown) => Promise<unknown> | undefined,
): Promise<void> {
  if (Symbol.asyncIterator in items) { for await (const item of items) await start(item); }
  else {
    for (const item of items) {
      const room = start(item);
      if (room) await room;
    }
  }
}
