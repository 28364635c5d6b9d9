import type { DescMethod, JsonReadOptions, JsonWriteOptions } from "@bufbuild/protobuf";
import * as is from "../../../src/options.ts";
import type { Interceptor } from "./connect_types.ts";
import { isGrpcService } from "./status.ts";

/** The options of {@link createSerializerInterceptor}. */
export interface SerializerOptions {
  /** Whether health and reflection keep protobuf's own JSON form. Default `true`. */
  skipGrpcServices?: boolean;
  /** Whether JSON holds the fields that have their default value. Default `true`. */
  alwaysEmitImplicit?: boolean;
  /** Whether JSON with an unknown field is accepted. Default `true`. */
  ignoreUnknownFields?: boolean;
}

export type JsonOptions = Partial<JsonReadOptions & JsonWriteOptions>;

// Messages are read before a chain runs and written after it, so an interceptor cannot do either.
// It carries its settings to the server or the client that does.
const SETTINGS = Symbol.for("routecraft.rpc.json");
type Carrier = Interceptor & { [SETTINGS]?: (method: DescMethod) => JsonOptions };

export function withJsonOptions(
  interceptor: Interceptor,
  settings: (method: DescMethod) => JsonOptions,
): Interceptor {
  return Object.assign(interceptor, { [SETTINGS]: settings });
}

/** What the serializers in a chain ask for. The innermost wins. */
export function jsonOptionsOf(chain: readonly Carrier[], method: DescMethod): JsonOptions {
  return is.mergeOptions(...chain.map((interceptor) => interceptor[SETTINGS]?.(method)));
}

/** Sets how Waycraft's servers and `rpc()` clients read and write JSON. Binary is never changed. */
export function createSerializerInterceptor(options: SerializerOptions = {}): Interceptor {
  is.checkOptions("createSerializerInterceptor()", options, {
    skipGrpcServices: is.flag,
    alwaysEmitImplicit: is.flag,
    ignoreUnknownFields: is.flag,
  });
  const { skipGrpcServices = true, alwaysEmitImplicit = true, ignoreUnknownFields = true } =
    options;
  return withJsonOptions(
    (next) => next,
    ({ parent }) =>
      skipGrpcServices && isGrpcService(parent) ? {} : { alwaysEmitImplicit, ignoreUnknownFields },
  );
}
