import process from "node:process";
import type { CraftContext } from "../../src/api/context.ts";

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 };
// `npx` and `deno task` pass on a Ctrl-C that the terminal has already sent to this process.
const ECHO_MS = 50;

/** The first Ctrl-C or SIGTERM drains the context, and a second exits at once. */
export function stopOnSignals(context: CraftContext): void {
  onSignals((signal) => context.stop(signal));
}

/** Calls `stop` at the first Ctrl-C or SIGTERM. A second exits at once. */
export function onSignals(stop: (signal: string) => unknown): void {
  let firstAt: number | undefined;
  for (const [signal, code] of Object.entries(EXIT_CODES)) {
    process.on(signal, () => {
      if (firstAt !== undefined) {
        if (performance.now() - firstAt > ECHO_MS) process.exit(code);
        return;
      }
      firstAt = performance.now();
      console.error("Finishing the messages in flight. Press Ctrl-C again to exit at once.");
      stop(signal);
    });
  }
}
