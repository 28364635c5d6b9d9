import process from "node:process";
import { fieldOf, messageOf, show } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import { type Command, helpOf, parseCall, UsageError } from "./command.ts";
import { RUN } from "./run.ts";
import { VERSION } from "./version.ts";

/** `craft run` loads no other command, so that it starts sooner. */
async function commandsFor(word: string): Promise<Record<string, Command>> {
  return word === "run" ? { run: RUN } : (await import("./commands.ts")).COMMANDS;
}

/** Runs `craft` with these arguments, and resolves with its exit code. */
export async function main(args: string[]): Promise<number> {
  // A reader that stops early, as `head` does, is no failure.
  process.stdout.on("error", (error) => {
    if (fieldOf(error, "code") !== "EPIPE") throw error;
  });
  try {
    return await dispatch(args);
  } catch (error) {
    console.error(`craft: ${redactText(messageOf(error))}`);
    return error instanceof UsageError ? 2 : 1;
  }
}

async function dispatch(args: string[]): Promise<number> {
  if (args[0] === "--version") {
    console.log(VERSION);
    return 0;
  }
  const commands = await commandsFor(args[0]);
  const names = Object.keys(commands);
  const name = names.find((name) => name.split(" ").every((word, at) => args[at] === word));
  const related = names.filter((other) =>
    other === name || other.startsWith(`${name ?? args[0]} `)
  );
  const help = (related.length > 0 ? related : names).map((name) => helpOf(name, commands[name]))
    .join("\n\n");
  if (args.includes("--help") || args.includes("-h") || args[0] === "help") {
    console.log(help);
    return 0;
  }
  if (!name) {
    const typed = args.slice(0, related.length > 0 ? 2 : 1).join(" ");
    throw new UsageError(
      `${typed ? `There is no command ${show(typed)}.` : "Name a command."}\n\n${help}`,
    );
  }
  return commands[name].run(...parseCall(name, commands[name], args.slice(name.split(" ").length)));
}

/** Exits once the output is out, whatever timers or sockets a capability left open. */
export async function exit(code: number): Promise<never> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((done) => stream.write("", done));
  }
  process.exit(code);
}
