import process from "node:process";
import type { CraftContext, Totals } from "../../src/api/context.ts";

const REDRAW_MS = 200;
const CLEAR_LINE = "\r\x1b[2K";

export function totalsLine({ completed, failed, dropped, parked }: Totals): string {
  return `${completed} completed, ${failed} failed, ${dropped} dropped${
    parked ? `, ${parked} parked` : ""
  }`;
}

/**
 * Keeps a live count on the terminal's last line, and the process alive for a source that waits
 * on nothing but a promise. Returns the function that ends both. With no terminal, the count is
 * printed every `logEveryMs`, if that is given.
 */
export function showProgress(
  context: CraftContext,
  line = (): string => totalsLine(context.totals),
  logEveryMs?: number,
): () => void {
  const { stderr, stdout } = process;
  if (!stderr.isTTY) {
    const idle = setInterval(() => logEveryMs && console.error(line()), logEveryMs ?? 2 ** 30);
    return () => clearInterval(idle);
  }
  const draw = stderr.write.bind(stderr);
  let shown = false;
  const erase = (): void => {
    if (shown) draw(CLEAR_LINE);
    shown = false;
  };
  // Whatever else is printed takes the count's place, and the count comes back below it.
  const restores =
    ([[stderr, "write"], [stdout, "write"], [console, "log"], [console, "error"]] as const)
      .map(([owner, name]) => {
        const print = Reflect.get(owner, name);
        Reflect.set(owner, name, (...given: unknown[]) => (erase(), print.apply(owner, given)));
        return () => Reflect.set(owner, name, print);
      });
  const timer = setInterval(() => {
    draw(`${CLEAR_LINE}${line()}`);
    shown = true;
  }, REDRAW_MS);
  return () => {
    clearInterval(timer);
    erase();
    for (const restore of restores) restore();
  };
}
