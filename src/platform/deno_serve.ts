import type { CraftContext } from "../api/context.ts";
import { globals } from "./runtime.ts";

interface DenoProcess {
  addSignalListener(signal: string, listener: () => void): void;
  exit(code: number): never;
}

/**
 * Ties a context's life to that of `deno serve`. On a signal that command closes its port and then
 * waits for the event loop, which any timer or other source would keep busy for ever.
 */
export function followDenoServe(context: CraftContext): void {
  const deno = globals.Deno as unknown as DenoProcess;
  for (const signal of ["SIGINT", "SIGTERM"]) {
    try {
      deno.addSignalListener(signal, () => context.stop(signal));
    } catch {
      // Windows has no SIGTERM.
    }
  }
  context.start().catch((error) => {
    context.logger.fatal(error);
    deno.exit(1);
  });
}
