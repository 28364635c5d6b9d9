// An MCP server whose tools look orders up in a CSV file. docs/reference/mcp.md says how a client starts it.
// ORDERS names another file with the same columns.
import { craft, direct } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";
import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { z } from "zod";

// A client starts its servers in a folder of its own choosing.
const { ORDERS = fileURLToPath(new URL("data/orders.csv", import.meta.url)) } = process.env;

const Order = z.object({
  orderId: z.string(),
  // An empty cell is null, and must not hide the other orders.
  sku: z.string().nullable(),
  quantity: z.number().nullable(),
  email: z.string().nullable(),
});
type Order = z.infer<typeof Order>;

// With these, a file that lacks a column is named as the cause, and the model does not blame its call.
const columns = { orderId: "string", sku: "string", quantity: "integer", email: "string" } as const;
const annotations = { readOnlyHint: true, openWorldHint: false };
const same = (a: string | null, b: string) => a?.trim().toLowerCase() === b.trim().toLowerCase();

// It reads the file for each call, so that the tools see an edit at once.
const orders = craft()
  .id("orders")
  .from(direct("orders"))
  .to(csv({ path: ORDERS, mode: "read", columns }))
  .schema(z.array(Order))
  .transform((orders) => ({ orders }));

const getOrder = craft()
  .id("get-order")
  .from(mcp("get_order", {
    description: "Get one order by its id.",
    schema: z.object({ orderId: z.string().describe("Such as A-1001") }),
    outputSchema: Order,
    annotations,
  }))
  .enrich(direct<{ orderId: string }, { orders: Order[] }>("orders"))
  .transform(({ orders, orderId }) => {
    const order = orders.find((each) => same(each.orderId, orderId));
    if (order) return order;
    throw new Error(`There is no order ${orderId}. Use find_orders to see which there are.`);
  });

const Search = z.object({
  sku: z.string().optional().describe("Only orders of this product, such as MUG"),
  email: z.string().optional().describe("Only orders of this customer"),
  limit: z.number().int().min(1).max(100).default(20),
});

const findOrders = craft()
  .id("find-orders")
  .from(mcp("find_orders", {
    description: "List orders, by product or by customer. total counts all that match.",
    schema: Search,
    outputSchema: z.object({ total: z.number(), orders: z.array(Order) }),
    annotations,
  }))
  .enrich(direct<z.infer<typeof Search>, { orders: Order[] }>("orders"))
  .transform(({ orders, sku, email, limit }) => {
    const found = orders.filter((each) =>
      (!sku || same(each.sku, sku)) && (!email || same(each.email, email))
    );
    return { total: found.length, orders: found.slice(0, limit) };
  });

export const craftConfig = { plugins: [mcpPlugin({ name: "orders" })] };

export default [orders, getOrder, findOrders];
