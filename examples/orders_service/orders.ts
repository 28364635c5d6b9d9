// Three capabilities behind one proto: Connect, gRPC and gRPC-Web on port 5000, and MCP on 3001.
//
//   deno task run examples/orders_service/orders.ts
//   buf curl --http2-prior-knowledge --protocol grpc \
//     -d '{"email": "ada@example.com", "items": [{"sku": "TEA", "quantity": 2}]}' \
//     http://127.0.0.1:5000/orders.v1.OrderService/PlaceOrder
import process from "node:process";
import { create } from "@bufbuild/protobuf";
import { timestampNow } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import { craft, type CraftConfig } from "@waycraft/waycraft";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { mcpPlugin } from "@waycraft/waycraft/mcp";
import { Healthcheck, protoTools, Reflection, rpc, rpcPlugin } from "@waycraft/waycraft/rpc";
import { descriptors } from "./gen/descriptors.ts";
import {
  type Item,
  type Order,
  OrderSchema,
  OrderService,
  Shipping,
} from "./gen/orders/v1/orders_pb.ts";

const PRICES = new Map([["TEA", 450n], ["MUG", 1200n], ["POT", 3400n]]);
const orders = new Map<string, Order>();

function priceOf({ sku, quantity }: Item): bigint {
  const price = PRICES.get(sku);
  if (price === undefined) throw new ConnectError(`${sku} is not on sale`, Code.NotFound);
  return price * BigInt(quantity);
}

const placeOrder = craft()
  .id("place-order")
  .from(rpc(OrderService.method.placeOrder))
  .transform(({ email, items, shipping }) => {
    const postage = shipping === Shipping.EXPRESS ? 500n : 0n;
    const order = create(OrderSchema, {
      id: crypto.randomUUID(),
      email,
      items,
      totalCents: items.reduce((sum, item) => sum + priceOf(item), postage),
      placedAt: timestampNow(),
    });
    orders.set(order.id, order);
    return { order };
  });

const getOrder = craft()
  .id("get-order")
  .from(rpc(OrderService.method.getOrder))
  .transform(({ id }) => {
    if (!orders.has(id)) throw new ConnectError("There is no such order", Code.NotFound);
    return { order: orders.get(id) };
  });

const listOrders = craft()
  .id("list-orders")
  .from(rpc(OrderService.method.listOrders))
  .transform(async function* ({ email }) {
    for (const order of orders.values()) if (order.email === email) yield { order };
  });

export const craftConfig: CraftConfig = {
  plugins: [
    rpcPlugin({
      protocols: [Healthcheck({ httpEnabled: true }), Reflection()],
      // A retry on the server would place an order twice.
      interceptors: createDefaultInterceptors({ retry: false }),
    }),
    mcpPlugin({ name: "orders", transport: "http", port: Number(process.env.MCP_PORT ?? 3001) }),
  ],
};

export default [placeOrder, getOrder, listOrders, protoTools(OrderService, { descriptors })];
