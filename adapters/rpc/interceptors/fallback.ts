import { Code } from "@connectrpc/connect";
import * as is from "../../../src/options.ts";
import { messageFrom } from "./message.ts";
import type { Interceptor, Reply } from "./connect_types.ts";
import { ownReplyHeaders } from "./own_reply.ts";
import { codeOf, isGrpcService, isServerFault } from "./status.ts";
import { primed } from "./whole_call.ts";

/** The options of {@link createFallbackInterceptor}. */
export interface FallbackOptions<Response = unknown> {
  /** Gives the response's fields. What it throws fails the call. */
  handler: (error: Error) => Response | Promise<Response>;
  /** If `false`, a stream that fails before its first message gets this one. Default `true`. */
  skipStreaming?: boolean;
}

async function* only<Item>(item: Item): AsyncGenerator<Item> {
  yield item;
}

/** Answers in place of a service that failed or is overloaded. A caller's mistakes still fail. */
export function createFallbackInterceptor<Response = unknown>(
  options: FallbackOptions<Response>,
): Interceptor {
  const rules = { handler: is.callable, skipStreaming: is.flag };
  is.checkOptions("createFallbackInterceptor()", options, rules, ["handler"]);
  const { handler, skipStreaming = true } = options;

  return (next) => async (call) => {
    const { stream, service, method, signal } = call;
    if ((stream && skipStreaming) || isGrpcService(service)) return await next(call);
    try {
      return await primed(next, call);
    } catch (error) {
      const degraded = isServerFault(error) || codeOf(error) === Code.ResourceExhausted;
      if (!degraded || signal.aborted) throw error;
      const made = messageFrom(method.output, await handler(error as Error), "The fallback");
      const message = stream ? only(made) : made;
      return { stream, service, method, message, ...ownReplyHeaders(call) } as Reply;
    }
  };
}
