// node:http2 makes a request that was cut off look like one that ended, on both sides of the wire.
// A server would then take half an upload for the whole.
import type { Http2ServerRequest } from "node:http2";
import { Code, ConnectError } from "@connectrpc/connect";
import type { Http2SessionManager } from "@connectrpc/connect-node";

/** A request's body, which fails where its stream was reset or its connection lost. */
export async function* wholeBody(
  body: AsyncIterable<Uint8Array>,
  request: Http2ServerRequest,
): AsyncGenerator<Uint8Array> {
  yield* body;
  if (request.aborted) throw new ConnectError("The request was cut off", Code.Canceled);
}

/** Keeps a session's streams from saying that their request has ended just before they reset it. */
export function resetWithoutEnding(session: Http2SessionManager): void {
  const request = session.request.bind(session);
  session.request = async (...given) => {
    const stream = await request(...given);
    // `aborted` is emitted just before the stream is ended, and `_final` is what sends that end.
    return stream.once("aborted", () => stream._final = (done) => done());
  };
}
