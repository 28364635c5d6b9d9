import { createServer } from "node:http";
import { http } from "@waycraft/waycraft";
import { through } from "../support/routes.ts";

/** A plain server that records each request, and answers as `peer.answer` says at the time. */
export async function startPeer(answer = (response) => response.end()) {
  const peer = { requests: [], answer };
  const server = createServer(async (request, response) => {
    const chunks = [];
    try {
      for await (const chunk of request) chunks.push(...chunk);
    } catch {
      // The client has hung up, as a source does when it is stopped.
      return;
    }
    const { method, url, headers } = request;
    const text = new TextDecoder().decode(Uint8Array.from(chunks));
    peer.requests.push({
      method,
      url,
      headers,
      text,
      bytes: chunks,
      port: request.socket.remotePort,
    });
    peer.answer(response, peer.requests.at(-1));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  peer.url = `http://127.0.0.1:${server.address().port}`;
  peer.close = () => (server.close(), server.closeAllConnections());
  return peer;
}

export async function withPeer(answer, body) {
  const peer = await startPeer(answer);
  try {
    return await body(peer);
  } finally {
    peer.close();
  }
}

export const reply = (status, headers, body) => (response) =>
  response.writeHead(status, headers).end(body);
export const as = (type, body, status = 200) => reply(status, { "content-type": type }, body);

export async function call(options, body = 1) {
  const { bodies: [result], errors: [error] } = await through([body], (r) => r.to(http(options)));
  return { result, error };
}
export const callOf = (answer, options) => withPeer(answer, ({ url }) => call({ url, ...options }));
