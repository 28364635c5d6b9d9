import process from "node:process";
import { setTimeout as wait } from "node:timers/promises";
import { context, craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { report } from "./measure.ts";

const FILES = 5000;
const IDLE_MS = 10_000;
const WATCHES = {
  "watch": {},
  "tail": { chunked: true, resume: true, lastLineMs: 0 },
  "watch with resume": { resume: true },
};

const files = Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`in/${n}.jsonl`, "1\n"]));
await withFolder(files, async ({ path }) => {
  for (const [name, options] of Object.entries(WATCHES)) {
    let count = 0;
    const source = jsonl({ path: path("in/*.jsonl"), watch: true, ...options });
    const ctx = context().with({ state: sqliteState({ path: path(`${name}.db`) }) })
      .routes(craft().id("idle").from(source).to(() => void count++)).build();
    await ctx.start();
    await until("every file to be read", () => count === FILES, 180_000);
    await wait(3000);
    const before = process.cpuUsage();
    await wait(IDLE_MS);
    const { user, system } = process.cpuUsage(before);
    await ctx.stop();
    const ms = (user + system) / 1000;
    report({
      work: `An idle ${name} of 5,000 files`,
      baseline: "one core",
      measured: `${ms.toFixed(0)} ms of CPU in ${IDLE_MS} ms`,
      ratio: ms / IDLE_MS,
      of: "time",
      atMost: 0.05,
    });
  }
});
