// A pricing API that runs unchanged on Deno, Bun, Node, Deno Deploy and Cloudflare Workers.
//
//   deno task craft run examples/http_api.ts
//   curl localhost:3000/quotes --json '{"sku": "TEA", "quantity": 2}'
//
// docs/reference/runtimes.md says how to deploy it.
import { context, craft, cron, getBindings, http } from "@waycraft/waycraft";
import { healthPlugin } from "@waycraft/waycraft/health";
import { z } from "zod";

const CENTS = new Map([["MUG", 1250], ["TEA", 480], ["POT", 3900]]);

const Quote = z.object({ sku: z.enum([...CENTS.keys()]), quantity: z.number().int().positive() });

const product = craft()
  .id("product")
  .from(http({ path: "/products/:sku", method: "GET", cors: true, description: "One product" }))
  .transform(({ params: { sku } }) =>
    CENTS.has(sku)
      ? { sku, cents: CENTS.get(sku) }
      : { status: 404, body: { error: "No product has that SKU" } }
  );

const quote = craft()
  .id("quote")
  .from(http({ path: "/quotes", schema: Quote, description: "Prices an order" }))
  .process((exchange) => {
    const { sku, quantity } = exchange.body.body;
    // A Worker's binding, or an environment variable anywhere else.
    const { CURRENCY = "EUR" } = getBindings<{ CURRENCY?: string }>(exchange);
    return { sku, quantity, totalCents: CENTS.get(sku)! * quantity, currency: CURRENCY };
  })
  // The client does not wait for a tap.
  .tap(({ body, logger }) => logger.info({ body }, "Gave a quote"))
  .transform((body) => ({ status: 201, body }));

const report = craft()
  .id("report")
  .from(cron("0 6 * * *", { timezone: "UTC" }))
  .to(({ logger }) => logger.info(`${CENTS.size} products are on sale`));

export default context()
  .with({ http: { openapi: { title: "Prices" } }, plugins: [healthPlugin()] })
  .routes(product, quote, report)
  .build();
