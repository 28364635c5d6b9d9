// A process beside 1,000,000 parked messages, and beside 1,000, on a state file.
import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { context, craft, simple } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { latch, wait } from "../support/fake_time.ts";
import { withFolder } from "../support/temp.ts";
import { median, report, scriptCommand } from "./measure.ts";

const IDLE_MS = 5000;
const appOf = (path, bodies, end) =>
  context().with({ state: sqliteState({ path }) })
    .routes(craft().id("r").from(simple(bodies)).wait("pause", ({ body }) => body.after).to(end))
    .build();

async function measure(path, idles) {
  const ran = latch();
  const ctx = appOf(path, [], () => void ran.open(Date.now()));
  await ctx.start();
  await ctx.drain();
  const startUp = performance.now();
  // Another store object stands for another process, so this one must find the message by itself.
  const other = appOf(path, [{ after: 100 }], () => {});
  other.once("route:r:parked:stored", () => void other.stop());
  const dueAt = Date.now() + 100;
  await other.run();
  const late = await ran - dueAt;
  const before = process.cpuUsage();
  if (idles) await wait(IDLE_MS);
  const { user, system } = process.cpuUsage(before);
  console.log(
    JSON.stringify({
      startUp,
      late,
      memory: process.memoryUsage().rss,
      cpu: (user + system) / 10 / IDLE_MS,
    }),
  );
  await ctx.stop();
}

if (process.argv[2]) await measure(process.argv[2], process.argv[3] === "true");
else {
  await withFolder({}, async ({ path }) => {
    const runs = new Map([[1000, []], [1_000_000, []]]);
    for (const count of runs.keys()) {
      const bodies = function* () {
        for (let n = 0; n < count; n++) yield { n, sku: "MUG", after: "30d" };
      };
      await appOf(path(`${count}.db`), bodies(), () => {}).run({ untilIdle: true });
    }
    const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
    for (let round = 0; round < 7; round++) {
      for (const [count, all] of runs) {
        const { stdout, stderr } = spawnSync(command, [
          ...args,
          path(`${count}.db`),
          String(round === 0),
        ], { encoding: "utf8" });
        if (!stdout) throw new Error(stderr);
        all.push(JSON.parse(stdout));
      }
    }
    const [few, many] = runs.values();
    const work = "1,000,000 parked messages on SQLite";
    for (
      const [of, name, unit, scale] of [["memory", "memory", "MiB", 2 ** 20], [
        "start-up time",
        "startUp",
        "ms",
        1,
      ]]
    ) {
      const [base, mine] = [few, many].map((all) => median(all.map((run) => run[name])) / scale);
      const measured = `${mine.toFixed(0)} ${unit} beside ${base.toFixed(0)} ${unit}`;
      report({ work, baseline: "1,000", measured, of, ratio: mine / base, atMost: 1.2 });
    }
    const late = Math.max(...many.map(({ late }) => late));
    report({
      work,
      baseline: "a message's due time",
      measured: "the latest of 7 starts",
      msMore: late,
      atMost: 1000,
    });
    const [{ cpu }] = many;
    report({
      work,
      baseline: "one core",
      measured: `${cpu.toFixed(2)}% while idle`,
      of: "time",
      ratio: cpu / 100,
      atMost: 0.02,
    });
  });
}
