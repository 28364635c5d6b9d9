// `deno task soak [--seed N] [--minutes M] [--path NAME] [--ack-early]`: runs the durable paths
// under faults, prints their ledgers, and exits with 1 if anything was lost or grew.
// With `--model` it checks random routes against the reference interpreter instead, and with
// `--exactly-once` it kills jobs that copy rows.
import process from "node:process";
import { parseArgs } from "node:util";
import { checkSeeds } from "../model/run.ts";
import { startPostgres } from "../support/postgres.ts";
import { COPY_PATHS, soakCopy } from "./exactly_once.ts";
import { PATHS, soak } from "./soak.ts";

/** With more paths on two cores, a worker gets so little time that it passes for hung. */
const SIDE_BY_SIDE = 5;
const MOST_GROWTH = 1.25;
/** Pools open a few more connections under a backlog. A leak adds some for every fault. */
const MOST_NEW_HANDLES = 10;

const { values } = parseArgs({
  options: {
    "seed": { type: "string", default: "1" },
    "minutes": { type: "string", default: "5" },
    "path": { type: "string", multiple: true, default: PATHS },
    "exactly-once": { type: "boolean", default: false },
    "model": { type: "boolean", default: false },
    "ack-early": { type: "boolean", default: false },
  },
});
const [seed, minutes] = [Number(values.seed), Number(values.minutes)];
if (!Number.isInteger(seed) || !(minutes >= 0) || values.path.some((p) => !PATHS.includes(p))) {
  console.error(
    `Give a whole --seed, --minutes of 0 or more, and a --path of ${PATHS.join(", ")}.`,
  );
  process.exit(2);
}

if (values.model) {
  const [first, endAt] = [seed * 1_000_000, Date.now() + minutes * 60_000];
  const count = await checkSeeds(first, () => Date.now() < endAt);
  console.log(`${count} random jobs, from seed ${first} on, did what the reference says.`);
  process.exit(0);
}

if (values["exactly-once"]) {
  const server = await startPostgres();
  console.log(
    "| Path | Kills | Option | Rows | Killed | Lost | Repeated | Extra letters |\n" +
      "| --- ".repeat(8) + "|",
  );
  for (const path of COPY_PATHS) {
    for (
      const options of [{ rows: 3000, everyBoundary: true }, { rows: 50_000 }, {
        rows: 50_000,
        atLeastOnce: true,
      }]
    ) {
      const { kills, lost, repeated, extraLetters } = await soakCopy(path, {
        url: await server.newDatabase(),
        seed,
        ...options,
      });
      const [when, option] = [
        options.everyBoundary ? "at each write" : "at random",
        options.atLeastOnce ? "off" : "on",
      ];
      console.log(
        `| ${
          [path, when, option, options.rows * 2, kills, lost, repeated, extraLetters].join(" | ")
        } |`,
      );
      if (lost > 0 || (!options.atLeastOnce && (repeated !== 0 || extraLetters !== 0))) {
        process.exitCode = 1;
      }
    }
  }
  await server.remove();
  process.exit();
}

// Each server and each worker has a listener that ends it with this process.
process.setMaxListeners(0);
console.log(`Soaking ${values.path.join(", ")} for ${minutes} minutes each, with seed ${seed}.\n`);
const options = { seed, ms: minutes * 60_000, ackEarly: values["ack-early"] };
const ledgers = [];
for (let at = 0; at < values.path.length; at += SIDE_BY_SIDE) {
  const names = values.path.slice(at, at + SIDE_BY_SIDE);
  ledgers.push(...await Promise.allSettled(names.map((name) => soak(name, options))));
}

const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
const heads = "Path,Faults,Sent,Delivered,Dead-lettered,Duplicated,Lost,Memory (MiB),Handles";
row(...heads.split(","));
row(...heads.split(",").map(() => "---"));
const problems = [];
const faults = {};
for (const [at, { value: ledger, reason }] of ledgers.entries()) {
  const name = values.path[at];
  if (reason) {
    problems.push(`${reason.message}\n${reason.cause?.stack ?? ""}`);
    continue;
  }
  const { sent, delivered, deadLettered, duplicated, lost, invented, memory, handles } = ledger;
  const kinds = Object.entries(ledger.faults);
  for (const [kind, count] of kinds) faults[kind] = (faults[kind] ?? 0) + count;
  const counts = [kinds.reduce((sum, [, count]) => sum + count, 0), sent, delivered, deadLettered];
  row(
    name,
    ...[...counts, duplicated, lost.length].map((count) => count.toLocaleString("en")),
    memory.map((bytes) => (bytes / 2 ** 20).toFixed(1)).join(" to "),
    handles.join(" to "),
  );
  const findings = [
    lost.length > 0 && `lost ${lost.length}, such as ${lost.slice(0, 10).join(", ")}`,
    invented.length > 0 && `delivered what was never sent: ${invented.slice(0, 10).join(", ")}`,
    delivered === 0 && "delivered nothing",
    memory[1] > memory[0] * MOST_GROWTH && "grew in memory",
    handles[1] > handles[0] + MOST_NEW_HANDLES && "grew in open handles",
    ...ledger.crashes.map((words) => `had a worker that ended by itself:\n${words}`),
  ];
  problems.push(...findings.filter(Boolean).map((finding) => `The ${name} path ${finding}.`));
}
console.log(`\n${Object.entries(faults).map(([kind, count]) => `${kind}: ${count}`).join(", ")}`);
for (const problem of problems) console.error(problem);
process.exit(problems.length > 0 ? 1 : 0);
