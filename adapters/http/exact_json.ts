/**
 * Keeps the text of JSON whose long integers were rounded, so that a route which passes the value on
 * unchanged sends the digits that it received.
 *
 * @module
 */
import type { Exchange } from "../../src/api/exchange.ts";
import { getLocal, onExchangeEnd } from "../../src/kit/mod.ts";

/** JSON as it came, and as its parsed value would be written. */
export interface ExactJson {
  exact: string;
  rounded: string;
}

/** The key of a served message's `locals` that holds its payload's {@link ExactJson}. */
export const EXACT_PAYLOAD: unique symbol = Symbol("exact payload");

const ofValues = new WeakMap<object, ExactJson>();
/** Each exchange's latest reply, by id. `retry()` and `tap()` copy a body, and `ofValues` loses it. */
const ofReplies = new Map<string, ExactJson>();

export function rememberExact(value: unknown, exact: string): void {
  if (typeof value !== "object" || value === null || ofValues.has(value)) return;
  ofValues.set(value, { exact, rounded: JSON.stringify(value) });
}

export function exactJsonOf(value: unknown): ExactJson | undefined {
  return ofValues.get(value as object);
}

export function rememberReply(exchange: Exchange, body: unknown): void {
  const { id } = exchange;
  const json = exactJsonOf(body);
  if (!json) return;
  const isFirst = !ofReplies.has(id);
  if (!isFirst || onExchangeEnd(exchange, () => ofReplies.delete(id))) ofReplies.set(id, json);
}

/** The texts that a value in this exchange may be a copy of. */
export function receivedBy(exchange: Exchange): (ExactJson | undefined)[] {
  return [ofReplies.get(exchange.id), getLocal<ExactJson>(exchange, EXACT_PAYLOAD)];
}

/** The text that `value` was read from, if `written` shows that it has not changed. Else `written`. */
export function withExactDigits(
  value: unknown,
  written: string,
  received: (ExactJson | undefined)[],
): string {
  const own = exactJsonOf(value);
  const matches = (own ? [own] : received).filter((json) => json?.rounded === written);
  // Two ids can round to the same number, and then a copy could be of either.
  const texts = new Set(matches.map((json) => json!.exact));
  return texts.size === 1 ? [...texts][0] : written;
}
