import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type * as ConnectNode from "@connectrpc/connect-node";
import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { messageOf } from "../../src/errors.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import type { Connections } from "./connections.ts";
import { withoutEmpty } from "./deno_quirks.ts";
import { wholeBody } from "./http2_aborts.ts";
import type { Dispatcher } from "./dispatcher.ts";

const RESERVED_IN_URLS = /%(2[346BCF]|3[ABDF]|40)/g;

type NodeHandler = (
  request: IncomingMessage | Http2ServerRequest,
  response: ServerResponse | Http2ServerResponse,
) => void;

/**
 * connect-es escapes more of an error's text than gRPC asks, and grpc-js would show `%3A` for `:`.
 * It is a class because a literal's getter would keep its call alive until a full collection.
 */
class WithPlainMessage implements UniversalServerResponse {
  readonly status: number;
  readonly header: Headers | undefined;
  readonly body: UniversalServerResponse["body"];
  readonly #trailer: Headers | undefined;

  constructor({ status, header, body, trailer }: UniversalServerResponse) {
    this.status = status;
    this.header = header;
    this.body = body;
    this.#trailer = trailer;
  }

  /** It is read once the body has been sent. */
  get trailer(): Headers | undefined {
    const trailer = this.#trailer;
    const plain = trailer?.get("grpc-message")?.replace(RESERVED_IN_URLS, decodeURIComponent);
    if (plain) trailer!.set("grpc-message", plain);
    return trailer;
  }
}

/** Answers the requests of `node:http` and `node:http2`. */
export function nodeHandlerOf(
  dispatcher: Dispatcher,
  connections: Connections,
  node: typeof ConnectNode,
): NodeHandler {
  const answer = dispatcher.answerer([node.compressionGzip]);
  return async (request, response) => {
    const isHttp2 = "stream" in request;
    const release = connections.use(isHttp2 ? request.stream.session! : request.socket);
    const sent = deferred();
    let incoming;
    try {
      incoming = node.universalRequestFromNodeRequest(request, response, undefined, undefined);
    } catch {
      // It has no Host, or one that makes no URL.
    }
    const closed = (): void => {
      release();
      sent.resolve();
    };
    (isHttp2 ? request.stream : response as ServerResponse).once("close", closed);
    if (!incoming) return void (response as ServerResponse).writeHead(400).end();
    if (isHttp2) incoming.body = wholeBody(incoming.body as AsyncIterable<Uint8Array>, request);
    try {
      const outgoing = await answer(incoming, sent.promise);
      if (outgoing.body && outgoing.header?.get("content-length") === "0") {
        outgoing.body = withoutEmpty(outgoing.body);
      }
      if (connections.closing && !isHttp2) response.setHeader("connection", "close");
      await node.universalResponseToNodeResponse(new WithPlainMessage(outgoing), response);
    } catch (err) {
      if (!incoming.signal.aborted) {
        dispatcher.logger.debug({ err }, `A response could not be sent: ${messageOf(err)}`);
      }
      response.destroy();
    }
  };
}
