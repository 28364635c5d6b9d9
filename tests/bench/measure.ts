import process from "node:process";
import { fileURLToPath } from "node:url";

export const RUNS = 5;
/** Quick work gets more rounds, while the budget lasts. */
const MOST_RUNS = 41;
const BUDGET_MS = 15_000;

/** The command that runs a script on this runtime. */
export function scriptCommand(path) {
  if (!globalThis.Deno) return [process.execPath, ...process.execArgv, path];
  const config = fileURLToPath(new URL("../deno.json", import.meta.url));
  return [
    process.execPath,
    "run",
    "-A",
    "--quiet",
    "--v8-flags=--expose-gc",
    "--config",
    config,
    path,
  ];
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * The milliseconds of each function in each round, after one round to warm up. A function may return
 * another, which checks its output off the clock.
 */
export async function timeEach(...works) {
  const times = works.map(() => []);
  const endAt = performance.now() + BUDGET_MS;
  for (let run = 0; run <= RUNS || (run <= MOST_RUNS && performance.now() < endAt); run++) {
    for (const [at, work] of works.entries()) {
      // A full collection would also discard the compiled code of whichever side has classes with no
      // instance left, and so undo its warm-up.
      globalThis.gc?.({ type: "minor" });
      const startedAt = performance.now();
      const check = await work();
      if (run > 0) times[at].push(performance.now() - startedAt);
      if (typeof check === "function") await check();
    }
  }
  return times;
}

/** A machine's speed drifts, so each figure is compared with the baseline of its own round. */
export const medianRatio = (values, bases) =>
  median(values.map((value, round) => value / bases[round]));

/**
 * Prints one row: a `ratio` `of` something, or `msMore`. The target is `atMost`, `atLeast`, or neither.
 */
export function report({ work, baseline, measured, ratio, of, msMore, atMost, atLeast }) {
  const value = ratio ?? msMore;
  const figure = of ? `${ratio.toFixed(2)} of its ${of}` : `${msMore.toFixed(0)} ms more`;
  const target = atMost ? `at most ${atMost}` : atLeast ? `at least ${atLeast}` : "none";
  const met = value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity) ? "yes" : "NO";
  const cells = [work, baseline, measured, figure, target, target === "none" ? "" : met];
  console.log(`| ${cells.join(" | ")} |`);
}

/** Times `ours` beside each rival's `theirs`, and reports ratios of times (`atMost`) or of rates (`atLeast`). */
export async function compareAll(work, ours, rivals) {
  const [mine, ...bases] = await timeEach(ours, ...rivals.map(({ theirs }) => theirs));
  rivals.forEach((row, at) => {
    const base = bases[at];
    report({
      ...row,
      work,
      measured: `${median(mine).toFixed(0)} ms beside ${median(base).toFixed(0)} ms`,
      ...row.atMost
        ? { of: "time", ratio: medianRatio(mine, base) }
        : { of: "rate", ratio: medianRatio(base, mine) },
    });
  });
}

export const compare = ({ work, ours, ...rival }) => compareAll(work, ours, [rival]);
