import assert from "node:assert/strict";
import { createReadStream, readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { createInterface } from "node:readline";
import { context, craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { parse } from "csv-parse";
import { withFolder } from "../support/temp.ts";
import { csvToJsonl, rowAt, withConsoleOn, writeCsv, writeLines } from "./files_jobs.ts";
import { compare } from "./measure.ts";

const ROWS = 1_000_000;
const GROUP = 65_536;
const isKept = (row) => row.id.at(-1) < "5";
const lineAt = (n) => `${JSON.stringify(rowAt(n))}\n`;

await withFolder({}, async ({ path }) => {
  const [table, lines, out] = ["in.csv", "in.jsonl", "out.jsonl"].map(path);
  writeCsv(table, ROWS);
  writeLines(lines, ROWS, lineAt);
  writeLines(path("kept.jsonl"), ROWS, (n) => isKept(rowAt(n)) ? lineAt(n) : "");
  const sameAs = (expected) => () => assert.ok(readFileSync(out).equals(readFileSync(expected)));
  const convert = (options, config = () => ({})) => async () => {
    await csvToJsonl(table, out, options, config());
    return sameAs(lines);
  };

  await compare({
    work: "CSV to JSONL, 1,000,000 rows",
    baseline: "csv-parse with grouped writes",
    ours: convert(),
    async theirs() {
      const file = await open(out, "w");
      let group = "";
      for await (const row of createReadStream(table).pipe(parse({ columns: true }))) {
        group += `${JSON.stringify(row)}\n`;
        if (group.length < GROUP) continue;
        await file.write(group);
        group = "";
      }
      await file.write(group);
      await file.close();
      return sameAs(lines);
    },
    atLeast: 0.7,
  });

  await compare({
    work: "JSONL to JSONL with a filter, 1,000,000 lines",
    baseline: "readline with grouped writes",
    async ours() {
      await context().routes(
        craft().from(jsonl({ path: lines, chunked: true })).filter(({ body }) => isKept(body))
          .to(jsonl({ path: out, truncate: true })),
      ).build().run();
      return sameAs(path("kept.jsonl"));
    },
    async theirs() {
      const file = await open(out, "w");
      const input = createReadStream(lines);
      let group = "";
      for await (const line of createInterface({ input, crlfDelay: Infinity })) {
        const row = JSON.parse(line);
        if (isKept(row)) group += `${JSON.stringify(row)}\n`;
        if (group.length < GROUP) continue;
        await file.write(group);
        group = "";
      }
      await file.write(group);
      await file.close();
      return sameAs(path("kept.jsonl"));
    },
    atLeast: 0.7,
  });

  await compare({
    work: "CSV to JSONL with everything detected",
    baseline: "the same job, told its encoding, delimiter and header line",
    ours: convert(),
    theirs: convert({ encoding: "utf-8", delimiter: ",", skipLines: 0 }),
    atLeast: 0.9,
  });

  const asCraftRuns = () => ({ state: sqliteState({ path: path("state.db") }), fresh: true });
  await compare({
    work: "CSV to JSONL with resume",
    baseline: "the same job and SQLite state, without resume",
    ours: convert({ resume: true }, asCraftRuns),
    theirs: convert({}, asCraftRuns),
    atLeast: 0.8,
  });

  // Last, because the console's listeners change what the engine's functions are compiled for.
  await compare({
    work: "CSV to JSONL with the console on",
    baseline: "the same job without it",
    ours: convert({}, withConsoleOn),
    theirs: convert(),
    atLeast: 0.7,
  });
});
