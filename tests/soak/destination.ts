import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as wait } from "node:timers/promises";

/** An HTTP destination that enters each number in the ledger, unless it is failing. */
export async function startDestination(ledger) {
  let isFailing = false;
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body !== undefined && !isFailing) ledger.delivered(JSON.parse(body).n);
    // Idle connections would hide a leak in the worker's count of handles.
    response.writeHead(isFailing || body === undefined ? 503 : 204, { connection: "close" }).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    async fail(ms) {
      isFailing = true;
      await wait(ms);
      isFailing = false;
    },
    close: () => (server.closeAllConnections(), server.close()),
  };
}
