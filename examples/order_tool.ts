// An MCP server with one tool, which looks an order up in a CSV file.
import { craft } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";
import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";
import { z } from "zod";

export const craftConfig = { plugins: [mcpPlugin({ name: "orders" })] };

export default craft()
  .id("get-order")
  .from(mcp("get_order", {
    description: "Get one order by its id.",
    schema: z.object({ orderId: z.string().describe("Such as A-1001") }),
    annotations: { readOnlyHint: true },
  }))
  .enrich(csv({ path: `${import.meta.dirname}/data/orders.csv`, mode: "read" }))
  .transform(({ orderId, array: orders }) => {
    const order = orders.find((each) => each.orderId === orderId);
    if (!order) throw new Error(`There is no order ${orderId}.`);
    return order;
  });
