// `deno task bench [name...]`: runs each `*.bench.ts` here, or those whose file names hold a given
// word, and prints every measurement as a ratio to its baseline.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { scriptCommand } from "./measure.ts";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const words = process.argv.slice(2);
const files = readdirSync(here(".")).sort()
  .filter((name) =>
    name.endsWith(".bench.ts") && (words.length === 0 || words.some((word) => name.includes(word)))
  );
if (files.length === 0) throw new Error(`No benchmark's name holds ${words.join(" or ")}`);

console.log(
  "| Work | Baseline | Measured | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- |",
);
for (const name of files) {
  // A process each, so that one's heap and compiled code do not colour the next.
  const [command, ...args] = scriptCommand(here(name));
  if (spawnSync(command, args, { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
