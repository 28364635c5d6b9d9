import type { DescMethod, Message } from "@bufbuild/protobuf";
import { Code, ConnectError, type ContextKey, type HandlerContext } from "@connectrpc/connect";
import type { Handler, Route, Settlement, Source } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { Exchange, ExchangeHeaders } from "../../src/api/exchange.ts";
import { messageOf, show } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { abortExchange, whenAborted } from "../../src/kit/mod.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import { isSequence } from "../../src/values/plain.ts";
import {
  authenticate,
  type AuthOptions,
  checkAuth,
  PRINCIPAL,
  type Principal,
  principalHeaders,
} from "../auth/auth.ts";
import { traceHeadersOf } from "../http/trace_headers.ts";
import { markLogged, nameOfMethod } from "./interceptors/failures.ts";
import { messageFrom } from "./interceptors/message.ts";
import { observed } from "./interceptors/whole_call.ts";
import { CALLING_EXCHANGE, RPC_CALL } from "./call.ts";
import type { Method } from "./methods.ts";
import { dispatcherOf } from "./plugin.ts";
import * as is from "../../src/options.ts";

/** The options of an `rpc()` source. */
export interface RpcSourceOptions {
  /** Demands a bearer token, before the request is read: `{ validator }`, or `jwt()`. */
  auth?: AuthOptions;
}

export const ADAPTER_ID = "routecraft.adapter.rpc";

const CALLER: ContextKey<Principal | undefined> = { id: Symbol(), defaultValue: undefined };

export function rpcSource(method: DescMethod, options: RpcSourceOptions): Source {
  const address = nameOfMethod(method);
  is.checkOptions("rpc(), which without a baseUrl is a source", options, { auth: is.anything });
  checkAuth("rpc()", options.auth);
  const { auth } = options;

  return {
    adapterId: ADAPTER_ID,
    needsResult: true,
    endless: true,
    address,
    checkRole(role) {
      if (role === "source") return;
      throw is.badOption("rpc()", "a call needs a baseUrl", "Without one, it belongs in from().");
    },
    async subscribe(context, handler, { signal }, onReady, route) {
      const { id, named } = route.definition;
      // It is never removed: a call that was admitted before a stop must still find it.
      (await dispatcherOf(context)).methods.add({
        method,
        run: runnerOf(method, handler, route),
        options: auth ? { requestGate: (call) => admit(call, auth, context) } : {},
        owner: named ? `route ${show(id)}` : "a route with no id",
      });
      onReady();
      await whenAborted(signal);
    },
  };
}

async function admit(
  call: HandlerContext,
  auth: AuthOptions,
  context: CraftContext,
): Promise<void> {
  const request = { headers: call.requestHeader } as Request;
  const result = await authenticate(request, auth, context, "rpc");
  if (!result.refusal) return void call.values.set(CALLER, result.principal);
  const code = result.refusal.status === 401 ? Code.Unauthenticated : Code.Unavailable;
  throw new ConnectError((await result.refusal.json()).error, code);
}

function runnerOf(method: DescMethod, handler: Handler<unknown>, route: Route): Method["run"] {
  const batched = route.definition.batch !== undefined;

  const settle = (request: unknown, call: HandlerContext): Promise<Settlement> => {
    const { requestHeader, values, signal } = call;
    const [principal, parent] = [values.get(CALLER), values.get(CALLING_EXCHANGE)];
    const traceparent = requestHeader.get("traceparent");
    const headers: ExchangeHeaders = {
      ...traceparent &&
        traceHeadersOf({ traceparent, tracestate: requestHeader.get("tracestate") }),
    };
    if (principal) Object.assign(headers, principalHeaders(principal));
    else if (parent) {
      for (const [name, value] of Object.entries(parent.headers)) {
        if (name.startsWith("routecraft.auth.")) headers[name] = value;
      }
    }
    if (parent) headers[HeadersKeys.CORRELATION_ID] = parent.headers[HeadersKeys.CORRELATION_ID];
    const locals = { [RPC_CALL]: call, [PRINCIPAL]: principal };
    return new Promise((resolve) =>
      handler(request, headers, resolve, { caller: true, signal, locals, parent })
    );
  };

  /** The final body. A batch's array holds what other clients sent, and so is none. */
  const bodyOf = ({ outcome, exchange, error }: Settlement, call: HandlerContext): unknown => {
    if (outcome === "completed") {
      return batched && Array.isArray(exchange.body) ? undefined : exchange.body;
    }
    if (outcome === "dropped") return undefined;
    // The engine leaves the failure of a call from another route for that route to log.
    if (!call.values.get(CALLING_EXCHANGE)) markLogged(error);
    throw error;
  };

  /** Makes known a failure that came after the exchange had ended. */
  const report = (exchange: Exchange, error: unknown): unknown => {
    exchange.logger.error({ err: error }, `The response failed: ${messageOf(error)}`);
    exchange.context.emit("error", { error, route, exchange });
    markLogged(error);
    return error;
  };

  async function unary(request: unknown, call: HandlerContext): Promise<Message> {
    const settlement = await settle(request, call);
    const body = bodyOf(settlement, call);
    try {
      return messageFrom(method.output, body, "The final body");
    } catch (error) {
      throw report(settlement.exchange, error);
    }
  }

  async function* messagesOf(body: unknown): AsyncGenerator<Message> {
    for await (const item of isSequence(body) ? body : [body]) {
      yield messageFrom(method.output, item, "An item of the final body");
    }
  }

  async function* stream(request: unknown, call: HandlerContext): AsyncGenerator<Message> {
    const settlement = await settle(request, call);
    const body = bodyOf(settlement, call);
    if (body === undefined) return;
    const { exchange } = settlement;
    const streamed = deferred();
    exchange.context.track(streamed.promise);
    yield* observed(messagesOf(body), call.signal, (failure, closed) => {
      const { aborted, reason } = call.signal;
      // The exchange has ended, so the engine no longer passes an abort on to its signal.
      if (failure && aborted) abortExchange(exchange, reason);
      else if (failure) report(exchange, failure.error);
      closed.catch((error) => error !== reason && report(exchange, error))
        .finally(streamed.resolve);
    });
  }

  const streams = method.methodKind === "server_streaming" ||
    method.methodKind === "bidi_streaming";
  return (streams ? stream : unary) as Method["run"];
}
