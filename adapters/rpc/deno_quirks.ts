import type { Agent } from "node:http";
import type { ClientHttp2Stream, Http2Session } from "node:http2";
import type { Http2SessionManager } from "@connectrpc/connect-node";
import { globals } from "../../src/platform/runtime.ts";

/**
 * On a peer's GOAWAY, Deno frees a session while nghttp2 is still reading for it, and the process
 * crashes (denoland/deno#36788). This lets that read return first.
 */
export function destroyLateOnDeno(session: Http2Session): void {
  if (!globals.Deno || Object.hasOwn(session, "destroy")) return;
  const destroy = session.destroy.bind(session);
  session.destroy = (...given) => queueMicrotask(() => destroy(...given));
}

function chunksOf(stream: ClientHttp2Stream): AsyncGenerator<Uint8Array> {
  let closed = false;
  let wake = (): void => {};
  stream.once("close", () => closed = true);
  for (const event of ["readable", "end", "close"]) stream.on(event, () => wake());
  return (async function* () {
    for (;;) {
      const chunk = stream.read();
      if (chunk !== null) yield chunk;
      // connect-node fails the call itself if the stream closed with an error or a reset.
      else if (closed || (stream.readableEnded && !stream.rstCode)) return;
      else await new Promise<void>((resolve) => wake = resolve);
    }
  })();
}

/**
 * On Deno, iterating a response that has arrived in full ends in "Premature close" if its reader
 * waits for anything, or if the server has sent GOAWAY. The data is all there, so this reads it.
 */
export function mendOnDeno(session: Http2SessionManager): void {
  if (!globals.Deno) return;
  const request = session.request.bind(session);
  session.request = async (...given) => {
    const stream = await request(...given);
    if (stream.session) destroyLateOnDeno(stream.session);
    const chunks = chunksOf(stream);
    return Object.assign(stream, { [Symbol.asyncIterator]: () => chunks });
  };
}

/** On Deno, writing no bytes to a TLS socket fails with EPERM, and an empty message has none. */
export async function* withoutEmpty(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) if (chunk.length > 0) yield chunk;
}

/**
 * When a kept-alive connection closes before the reply, Deno begins the request again, though the
 * server may have acted on it (denoland/deno#36786). A streamed body is gone by then, so the call
 * hangs. Deno does so only for a request that is marked as being on a reused socket.
 */
export function sendOnceOnDeno(agent: Agent): void {
  if (!globals.Deno) return;
  const reuseSocket = agent.reuseSocket.bind(agent);
  agent.reuseSocket = (socket, request) => {
    reuseSocket(socket, request);
    request.reusedSocket = false;
  };
}
