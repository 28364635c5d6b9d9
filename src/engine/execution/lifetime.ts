/**
 * What an adapter may ask of the run that an exchange is part of.
 *
 * @module
 */
import type { Outcome } from "../../api/adapter.ts";
import type { Exchange } from "../../api/exchange.ts";
import { scopeOf } from "../exchange/exchange.ts";
import type { Scope } from "../exchange/scope.ts";
import { attemptsAround } from "./attempt.ts";
import { type Execution, executionAround } from "./execution.ts";

/** A value that the source attached to this message, or to the one that led to it, as `locals`. */
export function getLocal<Value = unknown>(
  exchange: Exchange,
  key: string | symbol,
): Value | undefined {
  let scope: Scope | undefined = scopeOf(exchange);
  for (; scope; scope = scope.parent ?? executionAround(scope)?.origin) {
    const value = scope.local(key);
    if (value !== undefined) return value as Value;
  }
  return undefined;
}

/**
 * Calls `cleanUp` when the exchange ends in any way, or at once if it has. A drain waits for what
 * it returns. Returns `false`, and never calls it, for an exchange that no route runs.
 */
export function onExchangeEnd(exchange: Exchange, cleanUp: (outcome: Outcome) => unknown): boolean {
  const execution = executionAround(scopeOf(exchange));
  if (!execution) return false;
  if (execution.outcome) exchange.context.track(Promise.resolve(execution.outcome).then(cleanUp));
  else execution.onEnd(({ outcome }) => cleanUp(outcome!));
  return true;
}

/** How the whole message that an exchange was part of has ended. */
export interface MessageEnd {
  /** The message's final exchange. */
  exchange: Exchange;
  /** How it ended. */
  outcome: Outcome;
  /** Whether an attempt, a child or a call between the exchange and the message failed, or the message did. */
  failedOnTheWay: boolean;
  /** Whether a caller gets the final body. */
  hasCaller: boolean;
}

/**
 * Like `onExchangeEnd`, for the whole message that the exchange is part of, across splits and calls
 * between routes. Returns `false` for an exchange that no route runs.
 *
 * ```ts ignore
 * onMessageEnd(exchange, ({ failedOnTheWay }) => failedOnTheWay || markAsRead(ids));
 * ```
 */
export function onMessageEnd(exchange: Exchange, listener: (end: MessageEnd) => unknown): boolean {
  const line: Execution[] = [];
  for (let at = executionAround(scopeOf(exchange)); at; at = at.waiter) line.push(at);
  const root = line.at(-1);
  return !!root && onExchangeEnd(root.exchange, (outcome) =>
    listener({
      exchange: root.exchange,
      outcome,
      failedOnTheWay: line.some((each) => each.outcome === "failed") ||
        attemptsAround(scopeOf(exchange)).some(({ failed }) => failed),
      hasCaller: root.role === "message" && root.options?.caller === true,
    }));
}
