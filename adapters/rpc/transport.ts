import type Http from "node:http";
import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import {
  type CommonTransportOptions,
  type UniversalClientFn,
  universalClientRequestToFetch,
  universalClientResponseFromFetch,
} from "@connectrpc/connect/protocol";
import { createTransport as overConnect } from "@connectrpc/connect/protocol-connect";
import { createTransport as overGrpc } from "@connectrpc/connect/protocol-grpc";
import { createTransport as overGrpcWeb } from "@connectrpc/connect/protocol-grpc-web";
import type { CraftContext } from "../../src/api/context.ts";
import { messageOf } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { builtin } from "../../src/platform/runtime.ts";
import { canListen } from "../../src/platform/serve.ts";
import { jsonOptionsOf } from "./interceptors/serializer.ts";
import { needsHttp2, type RpcClientOptions } from "./client_options.ts";
import { mendOnDeno, sendOnceOnDeno, withoutEmpty } from "./deno_quirks.ts";
import { registryOf } from "./files.ts";
import { resetWithoutEnding } from "./http2_aborts.ts";
import { DEFAULT_READ_MAX_BYTES } from "./options.ts";

type Wire = Pick<CommonTransportOptions, "httpClient"> & Partial<CommonTransportOptions>;

const PROTOCOLS = { "connect": overConnect, "grpc": overGrpc, "grpc-web": overGrpcWeb };
/** Under the 5 seconds of Node's own server, so that no call is sent on a closing socket. */
const KEEP_ALIVE_MS = 4000;

/** A transport for one method, over whatever carries its requests. */
export function transportOver(
  wire: Wire,
  method: DescMethod,
  options: RpcClientOptions,
): Transport {
  const { baseUrl, protocol = "connect", useBinaryFormat = true, interceptors = [] } = options;
  return PROTOCOLS[protocol]({
    baseUrl,
    useBinaryFormat,
    interceptors: [...interceptors],
    jsonOptions: {
      registry: registryOf(method.parent.file),
      ...jsonOptionsOf(interceptors, method),
    },
    acceptCompression: [],
    sendCompression: null,
    compressMinBytes: 1024,
    readMaxBytes: options.readMaxBytes ?? DEFAULT_READ_MAX_BYTES,
    writeMaxBytes: 2 ** 32 - 1,
    ...wire,
  });
}

const overFetch: UniversalClientFn = async (request) => {
  try {
    return universalClientResponseFromFetch(await fetch(universalClientRequestToFetch(request)));
  } catch (cause) {
    throw new ConnectError(messageOf(cause), Code.Unavailable, undefined, undefined, cause);
  }
};

/** A transport whose connections close with the context. */
export async function connect(
  context: CraftContext,
  method: DescMethod,
  options: RpcClientOptions,
): Promise<Transport> {
  const { baseUrl, tls, httpVersion = needsHttp2(method, options) ? "2" : "1.1" } = options;
  if (!canListen()) {
    if (httpVersion === "1.1" && !tls) {
      return transportOver({ httpClient: overFetch }, method, options);
    }
    const problem = "this runtime has only fetch, which cannot do gRPC, two-way streams or tls";
    throw badOption("rpc()", problem, "Call it over Connect or gRPC-Web.");
  }
  const node = await import("@connectrpc/connect-node");
  let httpClient: UniversalClientFn;
  if (httpVersion === "2") {
    const session = new node.Http2SessionManager(baseUrl, {}, tls as object);
    context.onStop(() => session.abort());
    mendOnDeno(session);
    resetWithoutEnding(session);
    httpClient = node.createNodeHttpClient({ httpVersion, sessionProvider: () => session });
  } else {
    const { Agent } = builtin<typeof Http>(/^https/i.test(baseUrl) ? "node:https" : "node:http")!;
    const agent = new Agent({ keepAlive: true, timeout: KEEP_ALIVE_MS, ...tls });
    context.onStop(() => agent.destroy());
    sendOnceOnDeno(agent);
    const send = node.createNodeHttpClient({ httpVersion, nodeOptions: { agent } });
    httpClient = (request) =>
      send({ ...request, body: request.body && withoutEmpty(request.body) });
  }
  return transportOver({ httpClient, acceptCompression: [node.compressionGzip] }, method, options);
}
