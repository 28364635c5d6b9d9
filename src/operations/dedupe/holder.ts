import type { Exchange } from "../../api/exchange.ts";
import { scopeOf } from "../../engine/exchange/exchange.ts";
import { attemptsAround } from "../../engine/execution/attempt.ts";
import { type Execution, executionOf } from "../../engine/execution/execution.ts";
import { HeadersKeys } from "../../headers.ts";

/** An exchange that passed `dedupe()`, with the executions whose ends decide whether its key commits. */
export class Holder {
  readonly exchange: Exchange;
  /** The execution that it is in. */
  readonly own: Execution;
  /**
   * The last execution that uses its result. That is `own`, unless an aggregate or a calling route
   * goes on with it: if they fail, a second try needs the result again. `enrich()` goes on even if
   * its call is dropped, so it needs the result until the whole message has ended.
   */
  readonly last: Execution;
  /** The message, batch or tap that it is part of, across calls between routes. */
  readonly root: Execution;
  /** Whether it outlasts its child of a split, so that very many such keys may be undecided at once. */
  readonly isAggregated: boolean = false;
  readonly #recoveriesBefore: number;

  constructor(exchange: Exchange) {
    this.exchange = exchange;
    let at = this.own = executionOf(exchange);
    this.#recoveriesBefore = at.recoveries;
    let enriches = false;
    for (; at.owner.aggregates || at.isCall || (enriches && at.waiter); at = at.origin!) {
      this.isAggregated ||= at.role === "child";
      enriches ||= at.isCall && at.options!.parent!.headers[HeadersKeys.OPERATION] === "enrich";
    }
    this.last = at;
    while (at.waiter) at = at.waiter;
    this.root = at;
  }

  /** Whether the steps between `dedupe()` and the end of `until` are known not to have ended well. */
  hasFailedWithin(until: Execution): boolean {
    const { own, exchange } = this;
    if (own.outcome === "dropped" || (own.outcome && own.recoveries > this.#recoveriesBefore)) {
      return true;
    }
    if (attemptsAround(scopeOf(exchange), until).some(({ failed }) => failed)) return true;
    for (let at = own;; at = at.origin!) {
      if (at.outcome === "failed" || at.recovered) return true;
      if (at === until) return false;
    }
  }
}
