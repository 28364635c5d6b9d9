import type { RuntimeName } from "../../src/platform/runtime.ts";
import { ownClone, ownNpmSource, PACKAGE } from "./own_source.ts";
import { VERSION } from "./version.ts";

const TEST = "capabilities/orders_test.ts";

/** The files that are the same on every runtime. */
export const SOURCES: Record<string, string> = {
  "capabilities/orders.ts": `import { craft, direct } from "${PACKAGE}";
import { csv, jsonl } from "${PACKAGE}/file";

const CENTS = new Map([["MUG", 1250], ["TEA", 480]]);

export const price = craft()
  .id("price")
  .from(direct<Record<string, string>>("price"))
  .transform(({ id, sku, quantity }) => {
    const cents = CENTS.get(sku);
    if (!cents) throw new Error(\`No product has the SKU \${sku}\`);
    return { id, totalCents: cents * Number(quantity) };
  });

export const orders = craft()
  .id("orders")
  .from(csv({ path: "data/orders.csv", chunked: true }))
  .to(direct("price"))
  .tap(({ body, logger }) => logger.info({ body }, "Priced an order"))
  .retry({ maxAttempts: 10, backoffMs: 60_000 })
  .to(jsonl({ path: "out/orders.jsonl", truncate: true, createDirs: true }));

export default [price, orders];
`,
  [TEST]: `import assert from "node:assert/strict";
import { test } from "node:test";
import { simple } from "${PACKAGE}";
import { testContext } from "${PACKAGE}/testing";
import { orders, price } from "./orders.ts";

test("an order is priced, and an unknown product is refused", async () => {
  const { send, stop } = testContext().routes(price).build();
  const order = { id: "1", sku: "TEA", quantity: "2" };
  assert.deepEqual(await send("price", order), { id: "1", totalCents: 960 });
  await assert.rejects(send("price", { ...order, sku: "HAT" }), /No product/);
  await stop();
});

test("an order is written once its destination is back, with no real file and no real wait", async () => {
  const written: unknown[] = [];
  let isUp = false;
  const t = testContext()
    .routes(price, orders)
    .replace({ adapter: "csv", role: "from" }, simple([{ id: "1", sku: "MUG", quantity: "2" }]))
    .replace({ adapter: "jsonl", role: "to" }, ({ body }: { body: unknown }) => {
      if (!isUp) throw new Error("The disk is full");
      written.push(body);
    })
    .fakeClock()
    .build();
  await t.advance("5m");
  assert.equal(written.length, 0);
  isUp = true;
  await t.advance("1m");
  assert.deepEqual(written, [{ id: "1", totalCents: 2500 }]);
  await t.stop();
});
`,
  "data/orders.csv": "id,sku,quantity\n1001,MUG,2\n1002,TEA,5\n",
};

/** What differs between runtimes. */
interface Project {
  manifest: string;
  /** Files that are written only where the folder has none of that name. */
  settings: Record<string, string>;
  /** The commands to show after writing the manifest. */
  fresh: string[];
  /** The commands to show where the user's own manifest was kept. */
  existing: string[];
}

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

export function projectFor(runtime: RuntimeName, name: string): Project {
  const ignored = { ".gitignore": "node_modules/\nout/\n.craft/\n.env\n.env.local\n" };
  if (runtime === "deno") {
    const tasks = { start: `deno run -A ${PACKAGE}/cli run capabilities`, test: "deno test -A" };
    const imports = { [PACKAGE]: `jsr:${PACKAGE}@^${VERSION}` };
    const clone = ownClone();
    const links = clone ? [clone] : undefined;
    const manifest = json({ tasks, imports, links, unstable: ["no-legacy-abort"] });
    return {
      manifest: "deno.json",
      settings: { "deno.json": manifest, ...ignored },
      fresh: ["deno task start", "deno task test"],
      existing: [
        clone ? `# Add "links": ${JSON.stringify(links)} to deno.json` : `deno add jsr:${PACKAGE}`,
        tasks.start,
        tasks.test,
      ],
    };
  }
  const source = ownNpmSource();
  const wanted = source.startsWith("^") ? PACKAGE : `"${PACKAGE}@${source}"`;
  const isBun = runtime === "bun";
  // Without --bun, Bun would hand the command to Node, which its first line names.
  const scripts = isBun
    ? { start: "bun --bun craft run capabilities", test: "bun test" }
    : { start: "craft run capabilities", test: `node --import jiti/register --test ${TEST}` };
  const manifest = json({
    name,
    private: true,
    type: "module",
    scripts,
    dependencies: { [PACKAGE]: source },
    devDependencies: { "@types/node": "^20.16.0", ...isBun ? {} : { jiti: "^2.7.0" } },
  });
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    allowImportingTsExtensions: true,
    types: ["node"],
  };
  return {
    manifest: "package.json",
    settings: { "package.json": manifest, "tsconfig.json": json({ compilerOptions }), ...ignored },
    fresh: isBun
      ? ["bun install", "bun start", "bun test"]
      : ["npm install", "npm start", "npm test"],
    existing: isBun
      ? [`bun add ${wanted}`, scripts.start, scripts.test]
      : [`npm install ${wanted} jiti`, `npx ${scripts.start}`, scripts.test],
  };
}
