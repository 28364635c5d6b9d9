import { createClient } from "@connectrpc/connect";
import { universalClientResponseFromFetch } from "@connectrpc/connect/protocol";
import { createTransport as overConnect } from "@connectrpc/connect/protocol-connect";
import { createTransport as overGrpcWeb } from "@connectrpc/connect/protocol-grpc-web";
import { all, EchoService } from "./serving.ts";

/** A Connect and a gRPC-Web client that send each request, whole, to a fetch function. */
export function fetchClients(fetch, baseUrl = "http://localhost", service = EchoService) {
  const httpClient = async ({ url, method, header: headers, body, signal }) => {
    const bytes = await new Blob(await all(body)).arrayBuffer();
    const request = new Request(url, { method, headers, body: bytes, signal });
    return universalClientResponseFromFetch(await fetch(request));
  };
  const options = {
    baseUrl,
    httpClient,
    useBinaryFormat: true,
    interceptors: [],
    acceptCompression: [],
    sendCompression: null,
    readMaxBytes: 1e7,
    writeMaxBytes: 1e7,
  };
  return [overConnect, overGrpcWeb].map((transport) => createClient(service, transport(options)));
}
