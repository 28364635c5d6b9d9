import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { withFolder } from "../support/temp.ts";
import { csvToJsonl, rowAt, writeCsv } from "./files_jobs.ts";
import { report, scriptCommand } from "./measure.ts";

/** The peak resident memory, in MiB, of a process that converts so many rows. */
function peakFor(rows) {
  return withFolder({}, async ({ path }) => {
    writeCsv(path("in.csv"), rows);
    const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
    const job = spawnSync(command, [...args, path("in.csv"), path("out.jsonl")]);
    assert.equal(job.status, 0, String(job.stderr));
    const [written, expected] = [createHash("sha256"), createHash("sha256")];
    for await (const bytes of createReadStream(path("out.jsonl"))) written.update(bytes);
    for (let n = 0; n < rows; n++) expected.update(`${JSON.stringify(rowAt(n))}\n`);
    assert.equal(written.digest("hex"), expected.digest("hex"));
    return Number(job.stdout) / 2 ** 20;
  });
}

const [input, output] = process.argv.slice(2);
if (input) {
  let peak = 0;
  const sampler = setInterval(() => peak = Math.max(peak, process.memoryUsage().rss), 10);
  await csvToJsonl(input, output);
  clearInterval(sampler);
  console.log(String(peak));
} else {
  const [small, large] = [await peakFor(500_000), await peakFor(5_000_000)];
  report({
    work: "Peak memory of CSV to JSONL, 5,000,000 rows",
    baseline: "the same job with 500,000",
    measured: `${large.toFixed(0)} MiB beside ${small.toFixed(0)} MiB`,
    ratio: large / small,
    of: "memory",
    atMost: 1.5,
  });
}
