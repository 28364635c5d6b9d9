import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

/** A loopback server that answers 503 until `isUp` is set, and then keeps the orders that it gets. */
export async function startErp() {
  const erp = { isUp: false, refused: 0, orders: [] };
  const server = createServer(async (request, response) => {
    const order = await json(request);
    if (erp.isUp) erp.orders.push(order);
    else erp.refused++;
    response.writeHead(erp.isUp ? 204 : 503, { connection: "close" }).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return Object.assign(erp, {
    url: `http://127.0.0.1:${server.address().port}/`,
    close: () => server.close(),
  });
}
