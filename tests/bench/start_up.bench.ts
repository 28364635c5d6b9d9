import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { CRAFT, repoPath } from "../support/cli.ts";
import { median, report, timeEach } from "./measure.ts";

const script = (name) => repoPath(`tests/bench/start_up/${name}`);
const running = ([command, ...args], printed) => () => {
  const { status, stdout, stderr } = spawnSync(command, args, { encoding: "utf8" });
  return () => assert.deepEqual([status, stdout], [0, printed], stderr);
};

const runtime = globalThis.Deno ? CRAFT.slice(0, -1) : [process.execPath];
const rounds = await timeEach(
  running([...runtime, script("empty.js")], ""),
  running([...CRAFT, "run", script("one_message.ts")], "HELLO\n"),
  running([...CRAFT, "run", script("one_message.js")], "HELLO\n"),
);
const [empty, ...times] = rounds.map(median);
["TypeScript", "JavaScript"].forEach((language, at) =>
  report({
    work: `\`craft run\` on a one-message route in ${language}`,
    baseline: "an empty script",
    measured: `${times[at].toFixed(0)} ms beside ${empty.toFixed(0)} ms`,
    msMore: times[at] - empty,
    atMost: globalThis.Deno ? 100 : 150,
  })
);
