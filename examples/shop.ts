// A busy little shop to look at in the console: deno task run examples/shop.ts --ui
// Its courier turns each gift order away at first, so that there is a dead letter to replay.
import { craft, direct, noop, type Source } from "@waycraft/waycraft";

type Line = { sku: string; quantity: number };
type Order = { id: string; gift: boolean; lines: Line[] };

const CENTS: Record<string, number> = { MUG: 1250, TEA: 480, POT: 3900 };
const refusals = new Map<string, number>();

const till: Source<Order> = {
  adapterId: "shop.till",
  async subscribe(_context, handler, { signal }) {
    for (let n = 1; !signal.aborted; n++) {
      const lines = Object.keys(CENTS).slice(0, n % 4).map((sku) => ({ sku, quantity: 1 + n % 3 }));
      await handler({ id: `A-${1000 + n}`, gift: n % 40 === 2, lines });
      await new Promise((resolve) => setTimeout(resolve, 120 + 90 * Math.sin(n / 25)));
    }
  },
};

function bookCourier({ id, gift }: Order): void {
  const refused = refusals.get(id) ?? 0;
  if (!gift || refused === 2) return void refusals.delete(id);
  refusals.set(id, refused + 1);
  throw new Error(`The courier has no gift wrap for order ${id}`);
}

const orders = craft()
  .id("orders")
  .from(till)
  .filter(({ body }) => body.lines.length > 0 || { reason: "an empty basket" })
  .enrich(direct<Order, { totalCents: number }>("price"))
  .choice([
    { when: ({ totalCents }) => totalCents > 10_000, then: (big) => big.header("insured", true) },
    { then: (small) => small.header("insured", false) },
  ])
  .to(direct("ship"));

const price = craft()
  .id("price")
  .from(direct<Order>("price"))
  .split(({ body }) => body.lines)
  .transform(({ sku, quantity }) => CENTS[sku] * quantity)
  .aggregate((lines) => ({ totalCents: lines.reduce((sum, { body }) => sum + body, 0) }));

const ship = craft()
  .id("ship")
  .from(direct<Order>("ship"))
  .retry({ maxAttempts: 2, backoffMs: 20 })
  .process(({ body }) => bookCourier(body))
  .to(noop());

export default [orders, price, ship];
