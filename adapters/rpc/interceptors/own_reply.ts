import type { ContextKey, HandlerContext } from "@connectrpc/connect";
import type { Call } from "./connect_types.ts";

/** A call's handler context, on a server of Waycraft's. */
export const SERVED: ContextKey<HandlerContext | undefined> = {
  id: Symbol.for("routecraft.rpc.served"),
  defaultValue: undefined,
};

/**
 * The headers of a reply that an interceptor makes itself. A connect-es server sends them in place
 * of the protocol's own, so on one that is not Waycraft's those are made again from the request.
 */
export function ownReplyHeaders(call: Call): { header: Headers; trailer: Headers } {
  const served = call.contextValues.get(SERVED);
  if (served) return { header: served.responseHeader, trailer: served.responseTrailer };
  const type = call.header.get("content-type") ??
    `application/${new URL(call.url).searchParams.get("encoding")}`;
  const [header, trailer] = [new Headers({ "content-type": type }), new Headers()];
  const isGrpc = type.startsWith("application/grpc");
  if (isGrpc) trailer.set("grpc-status", "0");
  const [used, accepted] = isGrpc
    ? ["grpc-encoding", "grpc-accept-encoding"]
    : ["connect-content-encoding", "connect-accept-encoding"];
  const [encoding] = `${call.header.get(used)},${call.header.get(accepted)}`.match(/gzip|br/) ?? [];
  if (encoding) header.set(used, encoding);
  return { header, trailer };
}
