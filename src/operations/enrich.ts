import type { Destination } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { applyResult } from "../engine/exchange/results.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import type { StepContext, StepDefinition } from "../engine/pipeline/definition.ts";
import { makeStep } from "../engine/pipeline/step.ts";
import { show } from "../errors.ts";
import { callable, checkValue, isRecord } from "../options.ts";
import { after, type MaybePromise } from "../values/maybe_promise.ts";
import { merge } from "../values/merge.ts";
import { adapterCall, startWithRoute, withEvents } from "./adapter_call.ts";

/** Values that have no fields to merge. */
type Fieldless =
  | string
  | number
  | boolean
  | bigint
  | readonly unknown[]
  | Date
  | ArrayBufferView
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>;

/** The fields that a result adds: its own, or else `text`, `array` or `result`. */
export type FieldsOf<Result> = Result extends string ? { text: Result }
  : Result extends readonly unknown[] ? { array: Result }
  : Result extends Fieldless ? { result: Result }
  : Result;

/** The fields that a body keeps: its own, or else `value`. */
export type KeptOf<Body> = Body extends null | undefined | void ? unknown
  : Body extends Fieldless ? { value: Body }
  : Body;

/** `{ ...base, ...added }` as a type. */
export type Spread<Base, Added> = Base extends unknown
  ? [keyof Base & keyof Added] extends [never] ? Base & Added
  : string extends keyof Base | keyof Added ? Base & Added
  : Omit<Base, keyof Added> & Added
  : never;

/**
 * The body after `enrich()` merged `Result` into it. A result that may be missing adds optional fields.
 * @internal
 */
export type Enriched<Body, Result> = unknown extends Result ? KeptOf<Body> & Record<string, unknown>
  : [Exclude<Result, null | undefined | void>] extends [never] ? Body
  : [Extract<Result, null | undefined | void>] extends [never]
    ? Spread<KeptOf<Body>, FieldsOf<Result>>
  : Body extends Fieldless | null | undefined
    ? Body | Spread<KeptOf<Body>, FieldsOf<Exclude<Result, null | undefined | void>>>
  : Body & Partial<FieldsOf<Exclude<Result, null | undefined | void>>>;

/** Combines an exchange with what `enrich()` fetched, into an exchange or a body. */
export type EnrichAggregator<Body = unknown, Result = unknown, Next = unknown> = (
  original: Exchange<Body>,
  result: Result,
) => MaybePromise<Exchange<Next> | Next>;

/** What {@link only} makes: an aggregator that says what it adds. */
export interface OnlyAggregator<Result, Added> {
  (original: Exchange, result: Result): Exchange;
  /** Never set. It carries the type of what is merged. */
  readonly adds: Added;
}

/** An aggregator for `enrich()` that merges one value of the result, as `enrich()` would merge it. */
export function only<Result, Value>(
  getValue: (result: Result) => Value,
): OnlyAggregator<Result, Value>;
/** An aggregator for `enrich()` that sets `body[into]`. `null` and `undefined` set nothing. */
export function only<Result, Value, Into extends string>(
  getValue: (result: Result) => Value,
  into: Into,
): OnlyAggregator<
  Result,
  Record<Into, NonNullable<Value>> | (Value & (null | undefined) extends never ? never : undefined)
>;
export function only(getValue: (result: unknown) => unknown, into?: string): unknown {
  checkValue("only()", "getValue", getValue, callable);
  return (original: Exchange, result: unknown): Exchange => {
    const value = getValue(result);
    if (value === undefined || value === null) return original;
    if (value instanceof Dropped) return value as never;
    return {
      ...original,
      body: merge(original.body, into === undefined ? value : { [into]: value }),
    };
  };
}

export function enrichStep(destination: unknown, aggregator?: EnrichAggregator): StepDefinition {
  const { outline, adapter, call } = adapterCall<Exchange>("enrich", destination, "destination", [
    "enrich",
    "send",
  ]);
  if (aggregator !== undefined) checkValue("enrich()", "the aggregator", aggregator, callable);
  const { metadataFields } = adapter as Destination;
  return {
    ...outline,
    caches: "value",
    compile(place) {
      startWithRoute(adapter, place);
      const fetch = outline.adapter ? withEvents(call, "enrich", adapter, place) : call;
      const combine = aggregator ?? (({ body }: Exchange, result: unknown) => {
        if (metadataFields) warnOfReplaced(metadataFields, body, result, place);
        return merge(body, result);
      });
      return place.wrap(
        makeStep("enrich", "view", fetch, (exchange, result, view: Exchange) =>
          after(
            result instanceof Dropped ? undefined : combine(view, result),
            (combined) => applyResult(exchange, combined, view),
          )),
      );
    },
  };
}

function warnOfReplaced(
  fields: readonly string[],
  body: unknown,
  result: unknown,
  place: StepContext,
): void {
  if (!isRecord(body) || !isRecord(result)) return;
  const replaced = fields.find((name) =>
    body[name] !== undefined && name in result && body[name] !== result[name]
  );
  if (!replaced) return;
  place.route.warn(
    `enrich() replaces the body's own ${show(replaced)} with that of the reply. ` +
      'Pick what to merge: enrich(..., only((reply) => reply.body, "name")).',
  );
}
