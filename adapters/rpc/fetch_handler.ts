import { Code } from "@connectrpc/connect";
import { universalServerRequestFromFetch } from "@connectrpc/connect/protocol";
import { deferred } from "../../src/values/maybe_promise.ts";
import type { Dispatcher } from "./dispatcher.ts";

const NATIVE_GRPC = /^application\/grpc(\+|;|$)/i;

/** A `Response` has no trailers, so this status goes in the headers, where gRPC also allows it. */
function noGrpc(): Response {
  const headers = {
    "content-type": "application/grpc",
    "grpc-status": String(Code.Unimplemented),
    "grpc-message": "A fetch handler cannot serve gRPC. Use Connect or gRPC-Web.",
  };
  return new Response(null, { headers });
}

/** Answers Connect and gRPC-Web as Workers and `Deno.serve` ask. */
export function fetchHandlerOf(dispatcher: Dispatcher): (request: Request) => Promise<Response> {
  const answer = dispatcher.answerer();
  return async (request) => {
    if (NATIVE_GRPC.test(request.headers.get("content-type") ?? "")) return noGrpc();
    const sent = deferred();
    // Not every platform aborts the request's signal when the response's reader has gone.
    const gone = new AbortController();
    const leave = (): void => {
      gone.abort();
      sent.resolve();
    };
    if (request.signal.aborted) leave();
    request.signal.addEventListener("abort", leave);
    sent.promise.then(() => request.signal.removeEventListener("abort", leave));
    try {
      const incoming = { ...universalServerRequestFromFetch(request, {}), signal: gone.signal };
      const { status, header: headers, body } = await answer(incoming, sent.promise);
      const kind = dispatcher.methods.byPath.get(new URL(request.url).pathname)?.method.methodKind;
      if (body && (kind === "server_streaming" || kind === "bidi_streaming")) {
        return new Response(streamOf(body, sent.resolve, leave), { status, headers });
      }
      // A single message is sent whole, so that a caller who never reads it holds up no drain.
      const chunks = [];
      for await (const chunk of body ?? []) chunks.push(chunk as Uint8Array<ArrayBuffer>);
      sent.resolve();
      const content = chunks.length > 1 ? new Blob(chunks) : chunks[0];
      return new Response(content, { status, headers });
    } catch (error) {
      leave();
      throw error;
    }
  };
}

function streamOf(
  body: AsyncIterable<Uint8Array>,
  ended: () => void,
  left: () => void,
): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next().catch((error) => {
        left();
        throw error;
      });
      if (!done) return controller.enqueue(value);
      ended();
      controller.close();
    },
    cancel() {
      left();
      chunks.return?.().catch(() => {});
    },
  });
}
