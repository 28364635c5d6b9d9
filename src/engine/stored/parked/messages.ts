import type { ParkedFilter, ParkedMessages } from "../../../api/parked.ts";
import { checkOptions, checkValue, count, text } from "../../../options.ts";
import type { Schedule, ScheduleChange, ScheduleEntry } from "../../../state/schedule.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import type { Notifications } from "./notifications.ts";
import { dateOf, ending, fromText, messageOfEntry, placeOf } from "./record.ts";
import type { Writer } from "./writer.ts";

const FILTER = { routeId: text, name: text };

/** What a context offers as `parked`. */
export function createParkedMessages(writer: Writer, notifications: Notifications): ParkedMessages {
  const { schedule } = writer;
  const queuesOf = async ({ routeId, name }: ParkedFilter): ReturnType<Schedule["queues"]> =>
    (await schedule.queues()).filter(({ queue }) => {
      const place = placeOf(queue);
      return (routeId ?? place.routeId) === place.routeId && (name ?? place.name) === place.name;
    }).sort((a, b) => a.queue < b.queue ? -1 : 1);
  const entryOf = async (id: string): Promise<ScheduleEntry | undefined> => {
    checkValue("parked", "the id", id, text);
    const entry = await schedule.get(id);
    return entry?.queue ? entry : undefined;
  };
  /** Changes a message that no process is running. */
  const change = async (
    id: string,
    plan: (entry: ScheduleEntry, base: ScheduleChange) => Promise<ScheduleChange[]>,
  ): Promise<boolean> => {
    for (;;) {
      const entry = await entryOf(id);
      if (!entry || (entry.claims > 0 && entry.dueInMs > 0)) return false;
      const base = { key: id, expect: entry.version, version: sortableId() };
      if (await writer.commit(await plan(entry, base))) return true;
    }
  };

  const messages: ParkedMessages = {
    async list(options = {}) {
      checkOptions("parked.list()", options, { ...FILTER, limit: count });
      const { limit = Infinity } = options;
      const lists = (await queuesOf(options)).map(({ queue }) => schedule.list(queue, limit));
      return (await Promise.all(lists)).flat().sort((a, b) => a.dueAt - b.dueAt).slice(0, limit)
        .map(messageOfEntry);
    },
    async summary(filter = {}) {
      checkOptions("parked", filter, FILTER);
      return await Promise.all((await queuesOf(filter)).map(async ({ queue, dueAt }) => ({
        ...placeOf(queue),
        count: await schedule.count(queue),
        nextDueAt: dateOf(dueAt),
      })));
    },
    count: async (filter) =>
      (await messages.summary(filter)).reduce((sum, { count }) => sum + count, 0),
    async get(id) {
      const entry = await entryOf(id);
      return entry && messageOfEntry(entry);
    },
    wake: (id) =>
      change(id, ({ queue, claims }, base) => Promise.resolve([{ ...base, queue, claims }])),
    cancel: (id) =>
      change(id, async ({ value }, base) => {
        const record = fromText(value);
        const listed = record.key !== undefined && !record.answer;
        return [
          { ...base, ...ending(record) },
          ...listed ? [await notifications.withdraw(record, id)] : [],
        ];
      }),
  };
  return messages;
}
