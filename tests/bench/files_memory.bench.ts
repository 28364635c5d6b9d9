import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { withFolder } from "../support/temp.ts";
import { csvToJsonl, rowAt, withConsoleOn, writeCsv } from "./files_jobs.ts";
import { median, report, RUNS, scriptCommand } from "./measure.ts";

const CONFIGS = { "": () => ({}), " with the console on": withConsoleOn };

/** For each configuration, the median peak of resident MiB in a process that converts so many rows. */
function peaksFor(rows) {
  return withFolder({}, async ({ path }) => {
    writeCsv(path("in.csv"), rows);
    const lines = createHash("sha256");
    for (let n = 0; n < rows; n++) lines.update(`${JSON.stringify(rowAt(n))}\n`);
    const expected = lines.digest("hex");
    const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
    const peaks = {};
    for (let run = 0; run < RUNS; run++) {
      for (const config in CONFIGS) {
        const job = spawnSync(command, [...args, path("in.csv"), path("out.jsonl"), config]);
        assert.equal(job.status, 0, String(job.stderr));
        const written = createHash("sha256");
        for await (const bytes of createReadStream(path("out.jsonl"))) written.update(bytes);
        assert.equal(written.digest("hex"), expected);
        (peaks[config] ??= []).push(Number(job.stdout) / 2 ** 20);
      }
    }
    return Object.values(peaks).map(median);
  });
}

const [input, output, config] = process.argv.slice(2);
if (input) {
  let peak = 0;
  const sampler = setInterval(() => peak = Math.max(peak, process.memoryUsage().rss), 10);
  await csvToJsonl(input, output, {}, CONFIGS[config]());
  clearInterval(sampler);
  console.log(String(peak));
} else {
  const [small, large] = [await peaksFor(500_000), await peaksFor(5_000_000)];
  Object.keys(CONFIGS).forEach((config, at) =>
    report({
      work: `Peak memory of CSV to JSONL${config}, 5,000,000 rows`,
      baseline: "the same job with 500,000",
      measured: `${large[at].toFixed(0)} MiB beside ${small[at].toFixed(0)} MiB`,
      ratio: large[at] / small[at],
      of: "memory",
      atMost: 1.5,
    })
  );
}
