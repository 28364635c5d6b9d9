import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { context, craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { parse } from "csv-parse";
import { withFolder } from "../support/temp.ts";
import { compare } from "./measure.ts";

const ROWS = 1_000_000;
const rows = Array.from(
  { length: ROWS },
  (_, n) => ({ id: `${n}`, name: `Name, ${n}`, city: "Zürich", total: `${n % 997}.50` }),
);
const input = `id,name,city,total\n${
  rows.map((r) => `${r.id},"${r.name}",${r.city},${r.total}\n`).join("")
}`;
const expected = rows.splice(0).map((row) => `${JSON.stringify(row)}\n`).join("");

await withFolder({ "in.csv": input }, async ({ path, read }) => {
  const check = () => assert.ok(read("out.jsonl") === expected);
  await compare({
    work: "CSV to JSONL, 1,000,000 rows",
    baseline: "csv-parse with grouped writes",
    async ours() {
      await context().routes(
        craft().from(csv({ path: path("in.csv"), chunked: true })).to(
          jsonl({ path: path("out.jsonl"), truncate: true }),
        ),
      ).build().run();
      return check;
    },
    async theirs() {
      const out = await open(path("out.jsonl"), "w");
      let group = "";
      for await (const row of createReadStream(path("in.csv")).pipe(parse({ columns: true }))) {
        group += `${JSON.stringify(row)}\n`;
        if (group.length < 65_536) continue;
        await out.write(group);
        group = "";
      }
      await out.write(group);
      await out.close();
      return check;
    },
    atLeast: 0.3,
  });
});
