import type { DescMethod, DescMethodStreaming, DescMethodUnary, Message } from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import type { Destination } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { badOption, onMessageEnd, restoreExchange } from "../../src/kit/mod.ts";
import { show } from "../../src/errors.ts";
import { isSequence } from "../../src/values/plain.ts";
import { resolve } from "../../src/values/resolvable.ts";
import { traceHeadersOf } from "../http/trace_headers.ts";
import { nameOfMethod } from "./interceptors/failures.ts";
import { messageFrom } from "./interceptors/message.ts";
import { getRpcContext } from "./call.ts";
import { callError } from "./client_error.ts";
import { checkClientOptions, type RpcClientOptions } from "./client_options.ts";
import { ADAPTER_ID } from "./source.ts";
import { connect } from "./transport.ts";

/** The exchange's trace, and then `given`. */
export async function headersOf(
  given: RpcClientOptions["headers"],
  exchange: Exchange,
): Promise<Headers> {
  const headers = new Headers(traceHeadersOf(exchange.headers));
  for (const [name, value] of Object.entries(await resolve(given, exchange) ?? {})) {
    try {
      if (value !== undefined) headers.set(name, value);
    } catch {
      const suggestion = "A header cannot hold a line break, or a character outside Latin-1.";
      throw badOption("rpc()", `the header ${show(name)} is not valid`, suggestion);
    }
  }
  return headers;
}

/** Calls `close` once nobody can read a stream that `exchange` opened. */
function afterLastReader(exchange: Exchange, close: () => void): void {
  onMessageEnd(exchange, ({ exchange: root, outcome, hasCaller }) => {
    const handedOn = outcome === "completed" && hasCaller &&
      isSequence(root.body) && Symbol.asyncIterator in root.body;
    const signal = getRpcContext(root)?.signal;
    if (!handedOn || signal?.aborted) close();
    else signal?.addEventListener("abort", close);
  });
}

export function rpcClient(
  method: DescMethod,
  options: RpcClientOptions,
): Destination<unknown, unknown> {
  const url = checkClientOptions(method, options);
  const { input, methodKind } = method;
  const { timeoutMs } = options;
  const address = nameOfMethod(method);
  const transports = new WeakMap<CraftContext, Promise<Transport>>();
  const transportOf = (context: CraftContext): Promise<Transport> => {
    if (!transports.has(context)) transports.set(context, connect(context, method, options));
    return transports.get(context)!;
  };

  async function stream(exchange: Exchange, transport: Transport, headers: Headers) {
    const { body, signal } = exchange;
    const call = new AbortController();
    const abort = (): void => call.abort(signal.reason);
    const close = (): void => {
      signal.removeEventListener("abort", abort);
      call.abort(new ConnectError("The stream's exchange has ended", Code.Canceled));
    };
    signal.addEventListener("abort", abort);
    // connect-es would wrap what the body's own iterator throws, or take it for a broken connection.
    let own: { error: unknown } | undefined;
    async function* requests(): AsyncGenerator<Message> {
      let sending = false;
      try {
        const many = methodKind !== "server_streaming" && isSequence(body);
        for await (const item of many ? body : [body]) {
          const message = messageFrom(input, item, many ? "An item of the body" : "The body");
          sending = true;
          yield message;
          sending = false;
        }
      } catch (error) {
        if (!sending) call.abort((own = { error }).error);
        throw error;
      }
    }
    async function* responses(): AsyncGenerator<Message> {
      try {
        const streaming = method as DescMethodStreaming;
        yield* (await transport.stream(streaming, call.signal, timeoutMs, headers, requests()))
          .message;
      } catch (error) {
        if (own) throw own.error;
        signal.throwIfAborted();
        throw callError(error, address, url, headers);
      } finally {
        close();
      }
    }

    // The step waits for the first message, so that a refusal is its failure, and can be retried.
    const messages = responses();
    const first = await messages.next();
    if (methodKind === "client_streaming") {
      const second = await messages.next();
      await messages.return(undefined);
      if (!first.done && second.done) return first.value;
      const error = new ConnectError("The server must send one response", Code.Unimplemented);
      throw callError(error, address, url, headers);
    }
    afterLastReader(exchange, close);
    return (async function* () {
      try {
        if (!first.done) yield first.value;
        yield* messages;
      } finally {
        close();
      }
    })();
  }

  return {
    adapterId: ADAPTER_ID,
    address,
    checkRole(role) {
      if (role !== "source") return;
      const suggestion = "To serve the method, give from() rpc(method) alone.";
      throw badOption("rpc()", "with a baseUrl it makes calls, and cannot be a source", suggestion);
    },
    getMetadata: () => ({ method: address, host: url.host }),
    start: async (context) => void await transportOf(context),
    async send(given) {
      const exchange = restoreExchange(given);
      const transport = await transportOf(exchange.context);
      const headers = await headersOf(options.headers, exchange);
      const { body, signal } = exchange;
      signal.throwIfAborted();
      if (methodKind !== "unary") return await stream(exchange, transport, headers);
      const request = messageFrom(input, body, "The body");
      try {
        const unary = method as DescMethodUnary;
        return (await transport.unary(unary, signal, timeoutMs, headers, request)).message;
      } catch (error) {
        signal.throwIfAborted();
        throw callError(error, address, url, headers);
      }
    },
  };
}
