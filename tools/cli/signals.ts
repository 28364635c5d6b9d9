import process from "node:process";
import type { CraftContext } from "../../src/api/context.ts";

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 };
// `npx` and `deno task` pass on a Ctrl-C that the terminal has already sent to this process.
const ECHO_MS = 50;

/** The first Ctrl-C or SIGTERM drains the context, and a second exits at once. */
export function stopOnSignals(context: CraftContext): void {
  let firstAt: number | undefined;
  for (const [signal, code] of Object.entries(EXIT_CODES)) {
    process.on(signal, () => {
      if (firstAt !== undefined) {
        if (performance.now() - firstAt > ECHO_MS) process.exit(code);
        return;
      }
      firstAt = performance.now();
      console.error("Finishing the messages in flight. Press Ctrl-C again to exit at once.");
      context.stop(signal);
    });
  }
}
