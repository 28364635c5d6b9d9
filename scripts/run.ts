// `deno task run`: `craft run`, on the README's example unless a file is named.
import process from "node:process";
import { exit, main } from "../tools/cli/main.ts";
import { RUN } from "../tools/cli/run.ts";

const args = process.argv.slice(2);
const isOperand = (word: string, at: number): boolean =>
  !word.startsWith("-") &&
  !(args[at - 1]?.startsWith("--") && RUN.flags[args[at - 1].slice(2)]?.value);

process.env.CRAFT_COMMAND = "deno task craft";
main(["run", ...args.some(isOperand) ? [] : ["examples/orders.ts"], ...args]).then(exit);
