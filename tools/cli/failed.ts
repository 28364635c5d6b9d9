import process from "node:process";
import { createInterface } from "node:readline";
import type { CraftContext } from "../../src/api/context.ts";
import { noSuchLetter, show } from "../../src/errors.ts";
import { positive } from "../../src/options.ts";
import type { Letter } from "../triage/bus_letters.ts";
import { countOf, endedOf, type Group, Letters, type Replayed } from "../triage/letters.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { choose, FILTER_FLAGS, filterOf, targetAndIds } from "./letter_choice.ts";
import { showProgress } from "./progress.ts";
import { CONTEXT_FLAGS, STATE_FLAGS } from "./set_up.ts";
import { onSignals } from "./signals.ts";
import { JSON_FLAG, timeOf, toJson, using, whole } from "./stored.ts";
import { oneLine, print } from "./terminal.ts";

/** How often a long job prints its progress where there is no terminal to redraw. */
const LOG_PROGRESS_MS = 5000;

const letters = (count: number): string => `${count} dead letter${count === 1 ? "" : "s"}`;
const placeOf = ({ routeId, step, bus }: Letter | Group): string =>
  `${routeId}  ${step}${bus ? "" : "()"}`;

function row(letter: Letter): string {
  const { id, lastFailedAt, attempts, error } = letter;
  const message = error.message.slice(0, 160);
  return oneLine(
    `${id}  ${timeOf(lastFailedAt)}  ${placeOf(letter)}  attempts: ${attempts}  ${message}`,
  );
}

function groupRows(group: Group): string {
  const { count, error, cause } = group;
  const times = `first ${timeOf(group.firstFailedAt)}, last ${timeOf(group.lastFailedAt)}`;
  const what = `${placeOf(group)}  ${error.code ?? error.name}: ${error.message}`;
  return `${String(count).padStart(7)}  ${oneLine(what)}\n${" ".repeat(9)}${times}, cause ${cause}`;
}

function replayLine({ replayed, failed, dropped, requeued }: Replayed): string {
  return `${replayed} replayed, ${failed} failed again${dropped ? `, ${dropped} dropped` : ""}${
    requeued ? `, ${requeued} sent back to the bus` : ""
  }`;
}

function rateOf({ rate }: Flags): number | undefined {
  if (rate === undefined) return undefined;
  const perSecond = Number(String(rate).replace(/\/s$/, ""));
  if (positive[1](perSecond)) return perSecond;
  throw new UsageError(`--rate must be a number of letters a second, but it is ${show(rate)}.`);
}

/** Ctrl-C and Ctrl-D count as no. */
function confirm(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, terminal: false });
  process.stderr.write(`${question} [y/N] `);
  return new Promise<boolean>((resolve) => {
    lines.once("line", (answer) => resolve(/^y(es)?$/i.test(answer.trim())));
    lines.once("close", () => resolve(false));
  }).finally(() => lines.close());
}

/** Runs a job that Ctrl-C stops, and shows `line` meanwhile. `onStop` is called at the Ctrl-C. */
async function withProgress<Result>(
  context: CraftContext,
  line: () => string,
  job: (signal: AbortSignal) => Promise<Result>,
  onStop?: (reason: string) => unknown,
): Promise<{ result: Result; stopped: boolean }> {
  const stopping = new AbortController();
  onSignals((reason) => (stopping.abort(), onStop?.(reason)));
  const end = showProgress(context, line, LOG_PROGRESS_MS);
  const result = await job(stopping.signal).finally(end);
  return { result, stopped: stopping.signal.aborted };
}

export const FAILED_COMMANDS: Record<string, Command> = {
  "failed summary": {
    operands: "[file-or-folder]",
    summary: "Count the dead letters by route, step and error. With a file, its bus's too",
    arity: [0, 1],
    flags: { ...FILTER_FLAGS, ...JSON_FLAG, ...STATE_FLAGS },
    run: ([target], flags) =>
      using(target, flags, async (context) => {
        const groups = await new Letters(context).summary(filterOf(flags));
        if (flags.json) return print(toJson(groups)), 0;
        for (const group of groups) print(groupRows(group));
        const causes = `${groups.length} cause${groups.length === 1 ? "" : "s"}`;
        print(groups.length ? `${letters(countOf(groups))}, of ${causes}.` : "No dead letters.");
        return 0;
      }),
  },
  "failed list": {
    operands: "[file-or-folder]",
    summary: "List the dead letters, oldest first",
    arity: [0, 1],
    flags: { ...FILTER_FLAGS, ...JSON_FLAG, ...STATE_FLAGS },
    run: ([target], flags) =>
      using(target, flags, async (context) => {
        let count = 0;
        for await (const letter of new Letters(context).walk(filterOf(flags))) {
          print(flags.json ? `${count ? "," : "["}${toJson(letter)}` : row(letter));
          count++;
        }
        if (flags.json) print(count ? "]" : "[]");
        else print(count ? `${letters(count)}.` : "No dead letters.");
        return 0;
      }),
  },
  "failed show": {
    operands: "[file-or-folder] <ID>",
    summary: "Show one dead letter whole",
    arity: [1, 2],
    flags: { ...JSON_FLAG, ...STATE_FLAGS },
    run: (operands, flags) =>
      using(operands.at(-2), flags, async (context) => {
        const id = operands.at(-1)!;
        const letter = await new Letters(context).get(id);
        if (!letter) throw noSuchLetter(id);
        print(whole(letter, flags));
        return 0;
      }),
  },
  "failed replay": {
    operands: "<file-or-folder> [ID...]",
    summary: "Send dead letters (all, if none is named) through today's routes",
    arity: [1, Infinity],
    flags: {
      ...FILTER_FLAGS,
      rate: { value: "N", help: "Send at most this many in a second" },
      ...CONTEXT_FLAGS,
    },
    run: ([target, ...named], flags) =>
      using(target, flags, async (context) => {
        const rate = rateOf(flags);
        const all = new Letters(context);
        const choice = await choose(all, named, filterOf(flags));
        const { ids } = choice;
        let soFar: Replayed = { replayed: 0, failed: 0, skipped: 0 };
        const { result, stopped } = await withProgress(
          context,
          () => `${endedOf(soFar)} of ${ids.length}: ${replayLine(soFar)}`,
          (signal) => all.replay(choice, { rate, signal, onProgress: (now) => soFar = now }),
          (reason) => context.stop(reason),
        );
        const { failed, skipped } = result;
        console.error(replayLine(result));
        if (stopped) console.error(`Not reached: ${letters(ids.length - endedOf(result))}.`);
        if (skipped > 0) {
          console.error(
            `Left alone, because ${target} does not have their route: ${letters(skipped)}.`,
          );
        }
        return failed > 0 || (skipped > 0 && named.length > 0) ? 1 : 0;
      }),
  },
  "failed purge": {
    operands: "[file-or-folder] [ID...]",
    summary: "Delete dead letters (all, if none is named). On a terminal it asks first",
    arity: [0, Infinity],
    flags: { ...FILTER_FLAGS, yes: { help: "Do not ask" }, ...STATE_FLAGS },
    run(operands, flags) {
      const [target, named] = targetAndIds(operands);
      return using(target, flags, async (context) => {
        const all = new Letters(context);
        // The files of a folder share a store. --route and --cause name a route, which may have gone.
        const isForFile = target !== undefined && !flags.route && !flags.cause;
        const choice = await choose(
          all,
          named,
          filterOf(flags),
          ({ bus, routeId }) =>
            isForFile && !bus && !context.getRoute(routeId)
              ? `${target} does not have their route`
              : undefined,
        );
        const { ids } = choice;
        const asks = ids.length > 0 && process.stdin.isTTY && !flags.yes;
        if (asks && !await confirm(`Delete ${letters(ids.length)} for good?`)) {
          return print("Nothing was deleted."), 1;
        }
        let soFar = 0;
        const { result } = await withProgress(
          context,
          () => `${soFar} of ${ids.length} deleted`,
          (signal) => all.purge(choice, { signal, onProgress: (now) => soFar = now }),
        );
        print(`Deleted ${letters(result)}.`);
        return 0;
      });
    },
  },
};
