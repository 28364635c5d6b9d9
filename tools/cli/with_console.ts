import type { CraftContext } from "../../src/api/context.ts";
import { openConsole } from "../console/plugin.ts";

/** Runs until a stop. The context outlives its sources, so that the console can replay and send. */
export async function runWithConsole(
  context: CraftContext,
  port: number | undefined,
  onFinished: () => void,
): Promise<void> {
  const stopped = new Promise((resolve) => context.once("context:stopped", resolve));
  const url = await openConsole(context, { port }, "--ui-port");
  console.error(`The console is at ${url}`);
  const off = context.on("route:stopped", async () => {
    const isBusy = context.getRoutes().some(({ status, definition: { source } }) =>
      (source.keepsAlive?.(context) ?? true) && status !== "finished" && status !== "failed"
    );
    if (isBusy) return;
    off();
    await context.drain();
    if (context.status !== "running") return;
    onFinished();
    console.error(`The sources have ended. The console stays at ${url} until Ctrl-C.`);
  });
  await context.start();
  await stopped;
}
