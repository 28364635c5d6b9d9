import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { isExchange, scopeOf } from "../../engine/exchange/exchange.ts";
import { Dropped } from "../../engine/exchange/verdict.ts";
import type { StepDefinition } from "../../engine/pipeline/definition.ts";
import { inputOf, makeStep, type Step, type StepResult } from "../../engine/pipeline/step.ts";
import { HeadersKeys } from "../../headers.ts";
import { sha256 } from "../../values/fingerprint.ts";
import { dataText } from "../../state/codec.ts";
import { copy } from "../../values/copy.ts";
import { cloneInstance, containsAny } from "../../values/instances.ts";
import { after } from "../../values/maybe_promise.ts";
import { isSequence } from "../../values/plain.ts";

/** What one call of a step produced. With neither `value` nor `body`, it left the body alone. */
export interface Entry {
  /** The operation that made it. */
  operation: string;
  /** The result of the step's `call`, which the step applies to each message anew. */
  value?: { data: unknown };
  /** The body that the step gave. */
  body?: { data: unknown };
  /** Set if the step changed the body in place: the hash of the only input that this fits. */
  input?: string;
  /** The headers that the step set. */
  headers?: ExchangeHeaders;
}

/** A copy that no later step can change, and that still has its methods. */
const keep = <Value>(value: Value): Value => copy(value, cloneInstance);

export async function fits({ input }: Entry, { body }: Exchange): Promise<boolean> {
  return input === undefined || input === await sha256(dataText(body) ?? "");
}

/** Does to the exchange what the step did when it made the entry. */
export function applyEntry(
  { value, body, headers }: Entry,
  step: Step,
  exchange: Exchange,
): StepResult {
  Object.assign(exchange.headers, copy(headers));
  if (value) return step.apply(exchange, keep(value.data), inputOf(step, exchange));
  if (body) exchange.body = keep(body.data);
}

/** Watches one call of a step, to make an entry of what it produced. */
export class Recording {
  /** The step to run in place of the real one. */
  readonly step: Step;
  /** Whether the step's `call` has succeeded, so that a failure after it is this message's own. */
  hasResult = false;
  readonly #input: string | undefined;
  readonly #headers: ExchangeHeaders | undefined;
  #entry: Entry | undefined;
  #changedInPlace = false;

  constructor(
    step: Step,
    exchange: Exchange,
    caches: StepDefinition["caches"],
    keepsHeaders: boolean,
  ) {
    const { operation, takes, call, apply } = step;
    this.#input = dataText(exchange.body);
    this.#headers = keepsHeaders ? { ...exchange.headers } : undefined;
    // Each attempt under `retry` has its own copy of the body.
    let given: unknown;
    this.step = makeStep(operation, takes, (input) => {
      given = takes === "body" ? input : (input as Exchange).body;
      return call(input);
    }, (trial, result, input) => {
      this.hasResult = true;
      const own = given;
      const value = caches === "value" && !(result instanceof Dropped)
        ? recorded(operation, result)
        : undefined;
      const changedInPlace = typeof own === "object" && dataText(own) !== this.#input;
      return after(apply(trial, value ? value.passOn : result, input), (verdict) => {
        // Only a filter's drop is what the step produced. Others, such as a duplicate's, may not hold next time.
        if (scopeOf(trial).aborted || (verdict && operation !== "filter")) return verdict;
        const entry: Entry = { operation };
        const keptOwn = trial.body === own &&
          (typeof own === "object" || result === undefined || isExchange(result));
        if (operation === "filter") {
          entry.value = { data: verdict ? { reason: (verdict as Dropped).reason } : true };
        } else if (caches === "value" && !value) return verdict;
        else if (value && !(changedInPlace && operation === "enrich")) {
          entry.value = { data: value.data };
        } else if (changedInPlace || !keptOwn) {
          entry.body = { data: keep(trial.body) };
          this.#changedInPlace = changedInPlace && (keptOwn || operation === "enrich");
        }
        if (this.#headers) entry.headers = changedHeaders(this.#headers, trial.headers);
        this.#entry = entry;
        return verdict;
      });
    });
  }

  /** The entry, unless the step failed, dropped the exchange, or gave what cannot be used twice. */
  async entry(): Promise<Entry | undefined> {
    const entry = this.#entry;
    if (!entry || !isReusable(entry)) return undefined;
    if (!this.#changedInPlace) return entry;
    return this.#input === undefined ? undefined : { ...entry, input: await sha256(this.#input) };
  }
}

/** A copy of a result, and the result to go on with. A splitter's items are copied as they are read. */
function recorded(operation: string, result: unknown): { data: unknown; passOn: unknown } {
  if (operation !== "split" || Array.isArray(result) || !isSequence(result)) {
    return { data: keep(result), passOn: result };
  }
  const data: unknown[] = [];
  const copying = async function* (): AsyncIterable<unknown> {
    for await (const item of result) {
      data.push(keep(item));
      yield item;
    }
  };
  return { data, passOn: copying() };
}

/** An exchange belongs to one message, and a stream or an iterator can be read only once. */
function isReusable(entry: Entry): boolean {
  return !containsAny(
    entry,
    (item) =>
      isExchange(item) || item instanceof Response || item instanceof ReadableStream ||
      Symbol.asyncIterator in item || (Symbol.iterator in item && "next" in item),
  );
}

function changedHeaders(before: ExchangeHeaders, now: ExchangeHeaders): ExchangeHeaders {
  return Object.fromEntries(
    Object.entries(now).filter(([name, value]) =>
      value !== before[name] && name !== HeadersKeys.OPERATION
    ),
  );
}
