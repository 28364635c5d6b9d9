// What a real job would find in place: an API of customers. This one prints each request.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const server = createServer((request, response) => {
  console.log(`The API was asked for ${request.url}`);
  const id = Number(request.url!.split("/").at(-1));
  response.writeHead(200, { "content-type": "application/json", connection: "close" })
    .end(JSON.stringify({ name: `Customer ${id}`, tier: id % 2 === 0 ? "gold" : "standard" }));
});
await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
server.unref();

export const api = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
