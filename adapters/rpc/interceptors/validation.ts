import { createValidateInterceptor as protovalidate } from "@connectrpc/validate";
import type { Interceptor } from "./connect_types.ts";

/**
 * Checks each request against its protovalidate rules. A broken one fails the call with
 * `invalid_argument`, the field's path and the rule's id.
 */
export function createValidateInterceptor(): Interceptor {
  return protovalidate();
}
