import type { Destination, Source } from "../../src/api/adapter.ts";
import { rpcClient } from "./client.ts";
import type { RpcClientOptions } from "./client_options.ts";
import { methodRule } from "./options.ts";
import type { DescMethod, MessageInitShape, MessageShape } from "./protobuf_types.ts";
import { rpcSource, type RpcSourceOptions } from "./source.ts";
import * as is from "../../src/options.ts";

/** The body that a method's source gives: its request, or the stream of them. */
export type RpcRequest<Method extends DescMethod> = Method["methodKind"] extends
  "client_streaming" | "bidi_streaming" ? AsyncIterable<MessageShape<Method["input"]>>
  : MessageShape<Method["input"]>;

/** The body that a method's destination takes: the request's fields, or a sequence of them. */
export type RpcInput<Method extends DescMethod> = Method["methodKind"] extends
  "client_streaming" | "bidi_streaming"
  ? Iterable<MessageInitShape<Method["input"]>> | AsyncIterable<MessageInitShape<Method["input"]>>
  : MessageInitShape<Method["input"]>;

/** The body that a method's destination gives: its response, or the stream of them. */
export type RpcResponse<Method extends DescMethod> = Method["methodKind"] extends
  "server_streaming" | "bidi_streaming" ? AsyncIterable<MessageShape<Method["output"]>>
  : MessageShape<Method["output"]>;

/** Calls a method on another server. The body is the request, and the response replaces it. */
export function rpc<Method extends DescMethod>(
  method: Method,
  options: RpcClientOptions,
): Destination<RpcInput<Method>, RpcResponse<Method>>;
/** Serves a method. The request is the body, and the final body the response or its stream. */
export function rpc<Method extends DescMethod>(
  method: Method,
  options?: RpcSourceOptions,
): Source<RpcRequest<Method>>;
export function rpc(
  method: DescMethod,
  options: RpcClientOptions | RpcSourceOptions = {},
): Source | Destination<never, unknown> {
  is.checkValue("rpc()", "the first argument", method, methodRule);
  if (!is.isRecord(options as unknown)) {
    throw is.badOption("rpc()", "the options must be an object, such as { baseUrl }");
  }
  return "baseUrl" in options ? rpcClient(method, options) : rpcSource(method, options);
}
