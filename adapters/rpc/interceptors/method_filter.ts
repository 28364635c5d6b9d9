import type { DescMethod } from "@bufbuild/protobuf";
import { show } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import type { Interceptor } from "./connect_types.ts";
import { nameOfMethod } from "./failures.ts";
import { jsonOptionsOf, withJsonOptions } from "./serializer.ts";

/** Interceptors by pattern: `*`, `package.Service/*` or `package.Service/Method`. */
export type MethodFilterMap = Record<string, readonly Interceptor[]>;

export const chainRule: is.Rule = [
  "an array of interceptors",
  (value) => Array.isArray(value) && value.every(is.callable[1]),
];

/** Runs the interceptors of every pattern that matches a call, from the general to the exact. */
export function createMethodFilterInterceptor(methods: MethodFilterMap): Interceptor {
  const owner = "createMethodFilterInterceptor()";
  is.checkValue(owner, "the patterns", methods, is.record);
  const chains = new Map(Object.entries(methods));
  for (const [pattern, chain] of chains) {
    if (!/^(\*|\w+(\.\w+)*\/(\*|\w+))$/.test(pattern)) {
      const suggestion = 'Write "*", "package.Service/*" or "package.Service/Method".';
      throw is.badOption(owner, `${show(pattern)} is not a pattern`, suggestion);
    }
    is.checkValue(owner, show(pattern), chain, chainRule);
  }
  const chainOf = (method: DescMethod): Interceptor[] =>
    ["*", `${method.parent.typeName}/*`, nameOfMethod(method)]
      .flatMap((pattern) => chains.get(pattern) ?? []);

  return withJsonOptions(
    (next) => (call) => chainOf(call.method).reduceRight((inner, wrap) => wrap(inner), next)(call),
    (method) => jsonOptionsOf(chainOf(method), method),
  );
}
