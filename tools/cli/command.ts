import { parseArgs } from "node:util";
import { show } from "../../src/errors.ts";

/** A wrong call, which exits with 2. */
export class UsageError extends Error {}

/** A flag. One with a `value`, the word that stands for it in the help, takes a string. */
export interface Flag {
  value?: string;
  /** Refuses it when it is given twice. Otherwise the last counts. */
  once?: true;
  help: string;
}

export type Flags = Record<string, string | true | undefined>;

export interface Command {
  /** What follows the command's name, such as `<file> [ID...]`. */
  operands: string;
  summary: string;
  flags: Record<string, Flag>;
  /** The least and the most operands. */
  arity: [number, number];
  /** Resolves with the exit code. */
  run(operands: string[], flags: Flags): Promise<number>;
}

export function parseCall(name: string, command: Command, args: string[]): [string[], Flags] {
  const options = Object.fromEntries(
    Object.entries(command.flags).map((
      [flag, { value }],
    ) => [flag, { type: value ? "string" : "boolean" } as const]),
  );
  const { positionals, tokens } = parseArgs({ args, options, strict: false, tokens: true });
  const flags: Flags = {};
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name: flag, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(command.flags, flag)) {
      const known = Object.keys(command.flags).map((known) => `--${known}`).join(", ") || "none";
      throw new UsageError(`"craft ${name}" has no option ${rawName}. Its options are: ${known}.`);
    }
    const wanted = command.flags[flag].value;
    if (wanted && (!value || (!inlineValue && value.startsWith("--")))) {
      throw new UsageError(`${rawName} needs a value: ${rawName} ${wanted}.`);
    }
    if (!wanted && value !== undefined) throw new UsageError(`${rawName} takes no value.`);
    if (command.flags[flag].once && flag in flags) {
      throw new UsageError(`${rawName} is given twice. Give it once.`);
    }
    flags[flag] = value ?? true;
  }
  const [least, most] = command.arity;
  const usage = `Usage: craft ${name} ${command.operands}`.trim();
  if (positionals.length < least) throw new UsageError(`An argument is missing. ${usage}`);
  if (positionals.length > most) {
    throw new UsageError(`${show(positionals[most])} is one argument too many. ${usage}`);
  }
  return [positionals, flags];
}

export function helpOf(name: string, { operands, summary, flags }: Command): string {
  const lines = Object.entries(flags).map(([flag, { value = "", help }]) =>
    `    ${`--${flag} ${value}`.padEnd(20)}${help}`
  );
  return [`craft ${name} ${operands}`.trim(), `    ${summary}`, ...lines].join("\n");
}
