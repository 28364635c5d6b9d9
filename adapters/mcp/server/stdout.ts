import type nodeConsole from "node:console";
import { builtin, globals } from "../../../src/platform/runtime.ts";

interface DenoStream {
  writeSync(bytes: Uint8Array): number;
  write(bytes: Uint8Array): Promise<number>;
}

const PRINTING = [
  ...["log", "info", "debug", "dir", "dirxml", "table", "count", "countReset", "clear"],
  ...["group", "groupCollapsed", "groupEnd", "time", "timeLog", "timeEnd"],
];

/** Sends what the program prints to standard error, and gives the only way left to standard output. */
export function takeStdout(): { write(text: string): Promise<void>; giveBack(): void } {
  const { stdout, stderr } = globals.process!;
  const undo: (() => void)[] = [];
  const replace = (owner: object, name: string, method: unknown): void => {
    const before = Reflect.get(owner, name);
    Reflect.set(owner, name, method);
    undo.push(() => Reflect.set(owner, name, before));
  };

  const writeText = stdout.write.bind(stdout);
  let write = (text: string): Promise<void> =>
    new Promise((resolve, reject) => writeText(text, (error) => error ? reject(error) : resolve()));
  replace(stdout, "write", (...given: [string]) => stderr.write(...given));

  // Only on Node does the console write through `process.stdout`.
  const aside = new (builtin<typeof nodeConsole>("node:console")!.Console)(stderr);
  for (const name of PRINTING) replace(console, name, Reflect.get(aside, name).bind(aside));

  const deno = globals.Deno as { stdout: DenoStream; stderr: DenoStream } | undefined;
  if (deno) {
    const writeBytes = deno.stdout.writeSync.bind(deno.stdout);
    // `process.stdout` may write through the methods that are replaced here.
    // deno-lint-ignore require-await
    write = async (text) => {
      const bytes = new TextEncoder().encode(text);
      for (let at = 0; at < bytes.length;) at += writeBytes(bytes.subarray(at));
    };
    for (const name of ["write", "writeSync"] as const) {
      replace(deno.stdout, name, deno.stderr[name].bind(deno.stderr));
    }
  }
  return { write, giveBack: () => undo.forEach((restore) => restore()) };
}
