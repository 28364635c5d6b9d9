// `craft run` on a large CSV file, beside the tools that people would pick for it. Each is timed as a
// whole command. The file is made here, in the shape of a list of cities: four columns, some quoted
// cells, and names that are not ASCII.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { CRAFT, repoPath } from "../support/cli.ts";
import { findProgram } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { writeLines } from "./files_jobs.ts";
import { median, medianRatio, report, RUNS } from "./measure.ts";

const ROWS = 1_020_960;
const NAMES = [
  "Zürich",
  "São Paulo",
  "Kraków",
  "Leeds",
  "Ḩalab",
  "Springfield",
  "Nairobi",
  "Ōsaka",
];
const COUNTRIES = [
  "Switzerland",
  "Brazil",
  '"Korea, Republic of"',
  "United Kingdom",
  "India",
  "Japan",
  "Kenya",
];

function peer(name, pack) {
  // The second is for the copy of the tests that Node runs, in out/runtimes/NAME.
  const folders = ["../..", "../../../../.."].map((root) =>
    fileURLToPath(new URL(`${root}/.ci/tools/conda/${pack}/bin`, import.meta.url))
  );
  const program = findProgram(name, folders);
  if (program) return program;
  throw new Error(
    `This benchmark needs: micromamba create -p .ci/tools/conda/${pack} -c conda-forge ${pack}`,
  );
}
const [mlr, duckdb] = [peer("mlr", "miller"), peer("duckdb", "duckdb-cli")];

const TYPED = `import { craft } from "@waycraft/waycraft";
  import { csv, jsonl } from "@waycraft/waycraft/file";
  export default craft().id("typed")
    .from(csv({ path: "in.csv", chunked: true, columns: { id: "integer" } }))
    .filter(({ body }) => body.id % 2 === 0)
    .transform((row) => ({ ...row, label: row.name + ", " + row.country }))
    .to(jsonl({ path: "out.jsonl", truncate: true }));`;

const copy = (query) => [duckdb, "-c", `copy (${query}) to 'out.jsonl' (format json)`];
const JOBS = {
  "CSV to JSONL": {
    rows: ROWS,
    craft: [...CRAFT, "run", repoPath("examples/csv_to_jsonl.ts")],
    miller: [mlr, "-S", "--icsv", "--ojsonl", "cat", "in.csv"],
    duckdb: copy("from read_csv('in.csv', all_varchar=true)"),
  },
  "Typed columns, a filter and a computed field": {
    rows: ROWS / 2,
    craft: [...CRAFT, "run", "typed.ts"],
    miller: [
      mlr,
      "--icsv",
      "--ojsonl",
      "filter",
      "$id % 2 == 0",
      "then",
      "put",
      '$label = $name . ", " . $country',
      "in.csv",
    ],
    duckdb: copy(
      "select *, name || ', ' || country as label from read_csv('in.csv') where id % 2 = 0",
    ),
  },
};

await withFolder({ "typed.ts": TYPED }, ({ root, path }) => {
  const lineAt = (n) =>
    `${NAMES[n % 8]} ${n % 977},${COUNTRIES[n % 7]},Region ${n % 311},${3_000_000 + n}\n`;
  writeLines(path("in.csv"), ROWS, lineAt, "name,country,region,id\n");
  /** The seconds that a command takes, on the clock and on the processors, and the last row it wrote. */
  const time = (command, rows) => {
    const script = `TIMEFORMAT="%R %U %S"; rm -f out.jsonl; time "$@" ${
      command[0] === mlr ? "> out.jsonl" : ""
    }`;
    const env = { ...process.env, INPUT: "in.csv", OUTPUT: "out.jsonl" };
    const { status, stderr } = spawnSync("bash", ["-c", script, "-", ...command], {
      cwd: root,
      env,
      encoding: "utf8",
    });
    const lines = readFileSync(path("out.jsonl"), "utf8").trimEnd().split("\n");
    assert.deepEqual([status, lines.length], [0, rows], stderr);
    const [wall, user, system] = stderr.trim().split("\n").at(-1).split(" ").map(Number);
    return { wall, cpu: user + system, last: JSON.parse(lines.at(-1)) };
  };
  for (const [name, { rows, ...commands }] of Object.entries(JOBS)) {
    const rounds = Array.from(
      { length: RUNS + 1 },
      () => Object.values(commands).map((command) => time(command, rows)),
    ).slice(1);
    for (const { last } of rounds[0]) assert.deepEqual(last, rounds[0][0].last);
    for (
      const [at, baseline, kind, of, atMost] of [[1, "Miller", "wall", "time", 1], [
        2,
        "DuckDB",
        "cpu",
        "CPU time",
        3,
      ]]
    ) {
      const [mine, base] = [0, at].map((tool) => rounds.map((round) => round[tool][kind]));
      const measured = `${median(mine).toFixed(2)} s beside ${median(base).toFixed(2)} s`;
      report({
        work: `${name}, 1,020,960 rows, as a whole command`,
        baseline,
        measured,
        of,
        ratio: medianRatio(mine, base),
        atMost,
      });
    }
  }
});
