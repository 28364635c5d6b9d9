import type { ParkedFilter, ParkedMessage, ParkedMessages } from "../../src/api/parked.ts";
import { messageOf, show } from "../../src/errors.ts";
import { count } from "../../src/options.ts";
import { allSteps } from "../recorder/outline.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { STATE_FLAGS } from "./set_up.ts";
import { JSON_FLAG, timeOf, toJson, using, whole } from "./stored.ts";
import { oneLine, print } from "./terminal.ts";

const FILTER_FLAGS = {
  route: { value: "ID", help: "Only this route's" },
  name: { value: "NAME", help: "Only those at waits of this name" },
};

const messages = (count: number): string => `${count} parked message${count === 1 ? "" : "s"}`;
const filterOf = ({ route, name }: Flags): ParkedFilter =>
  ({ routeId: route, name }) as ParkedFilter;

function row(
  { id, routeId, name, dueAt, running, key, attempts, lastError }: ParkedMessage,
): string {
  const when = running ? "running" : dueAt ? `due ${timeOf(dueAt)}` : "no timeout";
  const more = key !== undefined
    ? `key: ${key}`
    : attempts
    ? `attempts: ${attempts}  ${lastError}`
    : "";
  return oneLine(`${id}  ${routeId}  ${name}  ${when}  ${more.slice(0, 180)}`.trim());
}

const list: Command = {
  operands: "",
  summary: "List the parked messages, the soonest due first",
  arity: [0, 0],
  flags: {
    ...FILTER_FLAGS,
    limit: { value: "N", help: "List at most this many (default 10000)" },
    ...JSON_FLAG,
    ...STATE_FLAGS,
  },
  run: (_operands, flags) =>
    using(undefined, flags, async ({ parked }) => {
      const limit = Number(flags.limit ?? 10_000);
      if (!count[1](limit)) {
        throw new UsageError(`--limit must be ${count[0]}, but it is ${show(flags.limit)}.`);
      }
      const found = await parked.list({ ...filterOf(flags), limit });
      const all = found.length < limit ? found.length : await parked.count(filterOf(flags));
      if (flags.json) print(toJson(found));
      else {
        for (const message of found) print(row(message));
        print(all ? `${messages(all)}.` : "No parked messages.");
      }
      if (all > found.length) {
        console.error(`Only the first ${limit} are listed. Raise --limit for more.`);
      }
      return 0;
    }),
};

/** A command that changes the named messages. It looks them all up first, so a mistyped id changes nothing. */
function changing(verb: "wake" | "cancel", done: string, summary: string): Command {
  return {
    operands: "<ID...>",
    summary,
    arity: [1, Infinity],
    flags: STATE_FLAGS,
    run: (given, flags) =>
      using(undefined, flags, async ({ parked }) => {
        const ids = [...new Set(given)];
        for (const id of ids) await find(parked, id);
        let changed = 0;
        for (const id of ids) {
          if (await parked[verb](id)) changed++;
          else console.error(`${id} is running, or has ended, and was left alone.`);
        }
        print(`${done} ${messages(changed)}.`);
        return changed === ids.length ? 0 : 1;
      }),
  };
}

async function find(parked: ParkedMessages, id: string): Promise<ParkedMessage> {
  const message = await parked.get(id);
  if (message) return message;
  throw new UsageError(`There is no parked message ${show(id)}. List them to see their ids.`);
}

/** A number this large has lost digits by the time that it is parsed. */
function refuseRounding(_name: string, value: unknown): unknown {
  if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new Error("a number is too long to keep exactly. Put it in quotes.");
}

function valueOf(json: string | undefined): unknown {
  try {
    return json === undefined ? true : JSON.parse(json, refuseRounding);
  } catch (error) {
    throw new UsageError(`The value must be JSON, such as '{"ok":true}': ${messageOf(error)}`);
  }
}

export const PARKED_COMMANDS: Record<string, Command> = {
  "parked list": list,
  "parked count": {
    operands: "",
    summary: "Count the parked messages at each wait",
    arity: [0, 0],
    flags: { ...FILTER_FLAGS, ...JSON_FLAG, ...STATE_FLAGS },
    run: (_operands, flags) =>
      using(undefined, flags, async ({ parked }) => {
        const groups = await parked.summary(filterOf(flags));
        if (flags.json) return print(toJson(groups)), 0;
        for (const { routeId, name, count, nextDueAt } of groups) {
          print(
            oneLine(
              `${routeId}  ${name}  ${count}  ${
                nextDueAt ? `next due ${timeOf(nextDueAt)}` : "no timeout"
              }`,
            ),
          );
        }
        print(`${messages(groups.reduce((sum, { count }) => sum + count, 0))}.`);
        return 0;
      }),
  },
  "parked show": {
    operands: "<ID>",
    summary: "Show one parked message whole",
    arity: [1, 1],
    flags: { ...JSON_FLAG, ...STATE_FLAGS },
    run: ([id], flags) =>
      using(
        undefined,
        flags,
        async ({ parked }) => (print(whole(await find(parked, id), flags)), 0),
      ),
  },
  "parked wake": changing("wake", "Woke", "Make parked messages due now"),
  "parked cancel": changing("cancel", "Cancelled", "Delete parked messages"),
  "parked": { ...list, summary: "The same as craft parked list" },
  "notify": {
    operands: "<file-or-folder> <NAME> <KEY> [JSON]",
    summary: "Let the messages that wait for NAME and KEY go on, with a value",
    arity: [3, 4],
    flags: STATE_FLAGS,
    run: ([target, name, key, json], flags) =>
      using(target, flags, async (context) => {
        const names = context.getRoutes().flatMap(({ definition }) => allSteps(definition.steps))
          .flatMap(({ operation, parksAs }) => operation === "waitFor" ? parksAs! : []);
        if (!names.includes(name)) {
          throw new UsageError(
            `${target} has no waitFor(${show(name)}). It has: ${
              names.map(show).join(", ") || "none"
            }.`,
          );
        }
        const { accepted } = await context.notify(name, key, valueOf(json));
        print(
          accepted
            ? "Accepted."
            : "Not accepted: another notification came first, or the wait has timed out.",
        );
        return accepted ? 0 : 1;
      }),
  },
};
