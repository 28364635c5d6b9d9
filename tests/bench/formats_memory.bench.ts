import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { withFolder } from "../support/temp.ts";
import { expectedSum, FORMATS, readRows, streamOf, writeBody } from "./formats_jobs.ts";
import { report, scriptCommand } from "./measure.ts";

/** The larger input of each. A sheet holds about a million rows at most. */
const ROWS = { "jsonl.gz": 5_000_000, "json": 5_000_000, "xml": 3_000_000, "xlsx": 1_000_000 };

const [verb, name, path, count] = process.argv.slice(2);
if (verb) {
  let peak = 0;
  const sampler = setInterval(() => peak = Math.max(peak, process.memoryUsage().rss), 10);
  if (verb === "writing") await writeBody(streamOf(Number(count)), FORMATS[name]({ path }));
  const sum = verb === "reading" && await readRows(FORMATS[name]({ path, chunked: true }));
  clearInterval(sampler);
  if (sum) assert.deepEqual(sum, expectedSum(Number(count)));
  console.log(String(peak / 2 ** 20));
} else {
  const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
  for (const [name, rows] of Object.entries(ROWS)) {
    await withFolder({}, ({ path }) => {
      for (const verb of ["writing", "reading"]) {
        const [small, large] = [rows / 10, rows].map((count) =>
          Number(execFileSync(command, [...args, verb, name, path(`${count}.${name}`), `${count}`]))
        );
        report({
          work: `Peak memory of ${verb} .${name}, ${rows.toLocaleString("en")} rows`,
          baseline: "a tenth of them",
          measured: `${large.toFixed(0)} MiB beside ${small.toFixed(0)} MiB`,
          ratio: large / small,
          of: "memory",
          atMost: 1.2,
        });
      }
    });
  }
}
