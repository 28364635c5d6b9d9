// Copies numbered rows under exactlyOnce(), with a kill at each write boundary and kills at random.
import { setTimeout as wait } from "node:timers/promises";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { repoPath, startCraft } from "../support/cli.ts";
import { sql } from "../support/postgres.ts";
import { seeded } from "../support/random.ts";
import { withFolder } from "../support/temp.ts";
import { isPoison } from "./ledger.ts";
import { lettersIn } from "./letters.ts";

export const COPY_PATHS = ["file-to-file", "file-to-table", "table-to-table"];

/**
 * With `everyBoundary`, the job is killed at its first boundary, then at the second of the next run,
 * and so on until a run ends by itself; then its replay likewise. Otherwise each kill comes at a
 * random time. Gives how many rows were lost or repeated, and how many letters were.
 */
export function soakCopy(
  path,
  { url, rows, everyBoundary = false, atLeastOnce = false, seed = 1 },
) {
  const numbers = Array.from({ length: rows }, (_, n) => n);
  return withFolder({ "in.csv": `n\n${numbers.join("\n")}\n` }, async (folder) => {
    if (url) {
      await sql(
        url,
        `CREATE TABLE source AS SELECT generate_series(0, ${rows - 1}) AS n;
        ALTER TABLE source ADD PRIMARY KEY (n); CREATE TABLE target (n integer, part text)`,
      );
    }
    const random = seeded(seed);
    const env = {
      SOAK_PATH: path,
      DATABASE: url ?? "",
      AT_LEAST_ONCE: atLeastOnce ? "1" : "",
      PACE: "5",
    };
    const job = repoPath("tests/soak/exactly_once_job.ts");
    let kills = 0;
    const untilItEnds = async (words, more) => {
      for (let at = 1;; at++, kills++) {
        const run = startCraft([...words, job], {
          cwd: folder.root,
          env: { ...env, ...more, KILL_AT: everyBoundary ? String(at) : "" },
        });
        const over = new AbortController();
        if (!everyBoundary) {
          run.printed("started").then(() => wait(random.int(50, 600), undefined, over)).then(
            () => run.signal("SIGKILL"),
            () => {},
          );
        }
        const { signal, stderr } = await run.done;
        over.abort();
        if (!signal) return stderr;
      }
    };
    const letters = async () =>
      (await lettersIn(sqliteState({ path: folder.path("state.db") }))).map(({ n }) => Number(n));

    const summary = await untilItEnds(["run"]);
    const failed = await letters();
    await untilItEnds(["failed", "replay"], { MENDED: "1" });
    const written = path.endsWith("file")
      ? folder.jsonLines("out.jsonl")
      : await sql(url, "SELECT * FROM target");
    const distinct = new Set(written.map(({ n, part }) => `${n}${part}`));
    return {
      kills,
      summary,
      lost: numbers.flatMap((n) => [`${n}a`, `${n}b`]).filter((row) => !distinct.has(row)).length,
      repeated: written.length - distinct.size,
      extraLetters: failed.length - numbers.filter(isPoison).length + (await letters()).length,
    };
  });
}
