/**
 * How each operation changes the body's type.
 *
 * @module
 */
import type { Exchange } from "../api/exchange.ts";

/**
 * The body that a returned exchange or value stands for.
 * @internal
 */
export type BodyOf<Result> = Result extends Exchange<infer Body> ? Body : Result;

/**
 * The body after a step whose `undefined` changes nothing.
 * @internal
 */
export type Replaced<Body, Result> = unknown extends Result ? Result
  : [Result] extends [never] ? Body
  : Result extends undefined | void ? Body
  : BodyOf<Result>;

/**
 * The bodies that `simple()` makes of a value: a sequence's items, or the value itself.
 * @internal
 */
export type Emitted<Value> = Value extends string | ArrayBufferView ? Value
  : Value extends AsyncIterable<infer Item> ? Item
  : Value extends Iterable<infer Item> ? Item
  : Value;

/**
 * An array's items, or the value itself.
 * @internal
 */
export type ElementOf<Body> = Body extends readonly (infer Item)[] ? Item : Body;

/**
 * The open splits, less the innermost.
 * @internal
 */
export type Closed<Parents extends unknown[]> = Parents extends [...infer Outer, unknown] ? Outer
  : Parents;

/**
 * The body that a route's first step gets from its source.
 * @internal
 */
export type Gathered<Body, Batched extends boolean> = Batched extends true ? Body[] : Body;

/**
 * What a destination gives, or any of several.
 * @internal
 */
export type ResultOf<Given> = Given extends { send: (exchange: never) => infer Result }
  ? Awaited<Result>
  : Given extends (exchange: never) => infer Result ? Awaited<Result>
  : never;
