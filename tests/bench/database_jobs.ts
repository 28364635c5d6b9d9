// The tables and jobs of the database benchmarks.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { context, craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";

export const CREATE_ORDERS = `CREATE TABLE orders
  (id integer PRIMARY KEY, name text, city text, total decimal(10, 2))`;

export const orderAt = (id) => ({
  id,
  name: `Name, ${id}`,
  city: "Zürich",
  total: `${id % 997}.50`,
});

/** Fills the table with `orderAt` of each `n` that `numbers` selects. */
export const fillOrders = (numbers) =>
  `INSERT INTO orders SELECT n, concat('Name, ', n), 'Zürich', n % 997 + 0.5 FROM ${numbers}`;

export async function runRoute(route) {
  const { failed } = await context().with({ log: { level: "error" } }).routes(route).build().run();
  assert.equal(failed, 0);
}

export const toJsonl = (source, path) =>
  runRoute(craft().id("export").from(source).to(jsonl({ path, truncate: true })));

/** Makes the function that checks that a file holds `rowAt` of 0 to `count - 1`, as JSONL. */
export function jsonlCheck(count, rowAt = orderAt) {
  const lines = createHash("sha256");
  for (let n = 0; n < count; n++) lines.update(`${JSON.stringify(rowAt(n))}\n`);
  const expected = lines.digest("hex");
  return async (path) => {
    const written = createHash("sha256");
    for await (const bytes of createReadStream(path)) written.update(bytes);
    assert.equal(written.digest("hex"), expected);
  };
}
