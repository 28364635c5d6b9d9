import type { DeadLetter } from "../../src/api/dead_letters.ts";
import { noSuchLetter } from "../../src/errors.ts";
import type { Command } from "./command.ts";
import { showProgress } from "./progress.ts";
import { CONTEXT_FLAGS, STATE_FLAGS } from "./set_up.ts";
import { stopOnSignals } from "./signals.ts";
import { JSON_FLAG, timeOf, toJson, using, whole } from "./stored.ts";
import { oneLine, print } from "./terminal.ts";

const PAGE = 1000;

const letters = (count: number): string => `${count} dead letter${count === 1 ? "" : "s"}`;

function row({ id, lastFailedAt, routeId, step, attempts, error }: DeadLetter): string {
  const time = timeOf(lastFailedAt);
  return oneLine(
    `${id}  ${time}  ${routeId}  ${step}()  attempts: ${attempts}  ${error.message.slice(0, 160)}`,
  );
}

export const FAILED_COMMANDS: Record<string, Command> = {
  "failed list": {
    operands: "",
    summary: "List the dead letters, oldest first",
    arity: [0, 0],
    flags: { ...JSON_FLAG, ...STATE_FLAGS },
    run: (_operands, flags) =>
      using(undefined, flags, async ({ deadLetters }) => {
        let count = 0;
        let page: DeadLetter[] = [];
        do {
          page = await deadLetters.list({ after: page.at(-1)?.id, limit: PAGE });
          for (const letter of page) {
            print(flags.json ? `${count++ ? "," : "["}${toJson(letter)}` : (count++, row(letter)));
          }
        } while (page.length === PAGE);
        if (flags.json) print(count ? "]" : "[]");
        else print(count ? `${letters(count)}.` : "No dead letters.");
        return 0;
      }),
  },
  "failed show": {
    operands: "<ID>",
    summary: "Show one dead letter whole",
    arity: [1, 1],
    flags: { ...JSON_FLAG, ...STATE_FLAGS },
    run: ([id], flags) =>
      using(undefined, flags, async ({ deadLetters }) => {
        const letter = await deadLetters.get(id);
        if (!letter) throw noSuchLetter(id);
        print(whole(letter, flags));
        return 0;
      }),
  },
  "failed replay": {
    operands: "<file-or-folder> [ID...]",
    summary: "Send dead letters (all, if none is named) through today's routes",
    arity: [1, Infinity],
    flags: CONTEXT_FLAGS,
    run: ([target, ...ids], flags) =>
      using(target, flags, async (context) => {
        stopOnSignals(context);
        const endProgress = showProgress(context);
        const { replayed, failed, skipped, dropped } = await context.deadLetters
          .replay(ids.length > 0 ? ids : undefined).finally(endProgress);
        console.error(
          `${replayed} replayed, ${failed} failed again${dropped ? `, ${dropped} dropped` : ""}`,
        );
        if (skipped > 0) {
          console.error(
            `Left alone, because ${target} does not have their route: ${letters(skipped)}.`,
          );
        }
        return failed > 0 || (skipped > 0 && ids.length > 0) ? 1 : 0;
      }),
  },
  "failed purge": {
    operands: "[ID...]",
    summary: "Delete dead letters (all, if none is named)",
    arity: [0, Infinity],
    flags: STATE_FLAGS,
    run: (ids, flags) =>
      using(undefined, flags, async ({ deadLetters }) => {
        print(`Deleted ${letters(await deadLetters.purge(ids.length > 0 ? ids : undefined))}.`);
        return 0;
      }),
  },
};
