// Runs a script of tests/ on another runtime, against the built package:
//   deno run -A --config tests/deno.json tests/runtimes/on.ts node22 tests/bench/http.bench.ts
import { spawnSync } from "node:child_process";
import process from "node:process";
import { runtimeCommand, stage } from "./stage.ts";
import { RUNTIMES } from "./tools.ts";

const [runtime, script, ...args] = process.argv.slice(2);
if (!(runtime in RUNTIMES) || !script?.startsWith("tests/")) {
  throw new Error(`Name one of ${Object.keys(RUNTIMES).join(", ")}, and a script in tests/.`);
}
const cwd = await stage(runtime, [script.split("/")[1]]);
const [command, ...flags] = runtimeCommand(runtime, cwd);
const all = [...flags, "--expose-gc", script, ...args];
process.exit(spawnSync(command, all, { cwd, stdio: "inherit" }).status ?? 1);
