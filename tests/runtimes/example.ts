import assert from "node:assert/strict";
import { json } from "../http/serving.ts";

/** What examples/http_api.ts must answer, wherever it runs. */
export async function checkExample(url, currency) {
  const call = async (path, init) => {
    const response = await fetch(new URL(path, url), init);
    return [response.status, await response.json()];
  };
  assert.deepEqual(await call("/quotes", json({ sku: "TEA", quantity: 2 })), [
    201,
    { sku: "TEA", quantity: 2, totalCents: 960, currency },
  ]);
  const [status, { issues }] = await call("/quotes", json({ sku: "TEA", quantity: 0 }));
  assert.deepEqual([status, issues[0].path], [400, "quantity"]);
  assert.deepEqual(await call("/products/MUG"), [200, { sku: "MUG", cents: 1250 }]);
  assert.equal((await call("/products/HAT"))[0], 404);
  assert.equal((await call("/quotes"))[0], 405);
  assert.equal((await call("/readyz?service=quote"))[1].status, "SERVING");
  const [, { paths }] = await call("/openapi.json");
  assert.deepEqual(Object.keys(paths), ["/products/{sku}", "/quotes"]);
}
