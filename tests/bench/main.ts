// `deno task bench [--on deno|node22] [name...]`: runs each `*.bench.ts` here, or those whose file
// names hold a given word, and prints every measurement as a ratio to its baseline.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { repoPath } from "../support/cli.ts";
import { scriptCommand } from "./measure.ts";

const { values: { on }, positionals: words } = parseArgs({
  options: { on: { type: "string", multiple: true, default: ["deno", "node22"] } },
  allowPositionals: true,
});
const files = readdirSync(repoPath("tests/bench")).sort()
  .filter((name) =>
    name.endsWith(".bench.ts") && (words.length === 0 || words.some((word) => name.includes(word)))
  );
if (files.length === 0) throw new Error(`No benchmark's name holds ${words.join(" or ")}`);

/** Gives the command that runs a benchmark. Node runs it against the built npm package. */
async function launcherOn(runtime) {
  if (runtime === "deno") return (name) => scriptCommand(repoPath(`tests/bench/${name}`));
  if (runtime !== "node22") throw new Error(`--on is deno or node22, not ${runtime}`);
  const { runtimeCommand, stage } = await import("../runtimes/stage.ts");
  const folder = await stage(runtime, ["bench"]);
  const command = [...runtimeCommand(runtime, folder), "--expose-gc", "--no-warnings"];
  return (name) => [...command, join(folder, "tests/bench", name)];
}

const env = { ...process.env };
if (files.includes("http.bench.ts")) {
  env.NODE_RED = JSON.stringify(await (await import("../runtimes/node_red.ts")).nodeRedCommand());
}
for (const runtime of on) {
  const commandOf = await launcherOn(runtime);
  console.log(`\nOn ${runtime}\n`);
  console.log("| Work | Baseline | Measured | Ratio | Target | Met |");
  console.log("| --- | --- | --- | --- | --- | --- |");
  for (const name of files) {
    // A process each, so that one's heap and compiled code do not colour the next.
    const [command, ...args] = commandOf(name);
    if (spawnSync(command, args, { stdio: "inherit", env }).status !== 0) process.exitCode = 1;
  }
}
