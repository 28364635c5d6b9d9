// An adapter of your own, for a service that keeps numbered entries. It imports only published
// entry points. Its source goes on after a restart, and its destination writes in groups.
import type { Destination, Duration, Source } from "@waycraft/waycraft";
import {
  AckLedger,
  checkOptions,
  checkpointsOf,
  millisecondsOf,
  pause,
  requireRouteId,
  rules,
  sharedIn,
  WriteQueue,
} from "@waycraft/waycraft/adapter";

/** The service's client. Entries are numbered from 0, in the order that they were appended. */
export interface Journal<Entry> {
  read(from: number, limit: number, signal: AbortSignal): Promise<Entry[]>;
  append(entries: Entry[]): Promise<void>;
}

const SPACE = "journal-positions";

/** Gives each entry, and then looks for new ones at an interval. */
export function journalSource<Entry>(
  journal: Journal<Entry>,
  options: { every?: Duration } = {},
): Source<Entry> {
  checkOptions("journalSource()", options, { every: rules.duration });
  const everyMs = millisecondsOf(options.every ?? "1s");
  return {
    adapterId: "example.adapter.journal",
    endless: true,
    async subscribe(context, handler, { signal }, onReady, route) {
      requireRouteId(route.definition, "journalSource()");
      const { id } = route.definition;
      const checkpoints = await checkpointsOf(route);
      let next = context.config.fresh ? 0 : await checkpoints.get(SPACE, id) as number ?? 0;
      route.resumed = next > 0;
      // Entries may settle in any order. The ledger saves a position only when all before it have.
      const ledger = new AckLedger<number>(
        context,
        "the journal",
        (at) => checkpoints.set(SPACE, id, at),
      );
      onReady();
      try {
        while (!signal.aborted) {
          const entries = await journal.read(next, 100, signal);
          for (const entry of entries) {
            if (!signal.aborted) await handler(entry, {}, ledger.track(++next));
          }
          if (entries.length === 0) await pause(everyMs, signal);
        }
      } finally {
        ledger.close();
      }
    },
  };
}

/** Appends each body. The bodies that come while one call is under way share the next. */
export function journalDestination<Entry>(journal: Journal<Entry>): Destination<Entry> {
  const key = Symbol("the journal's queue");
  const open = (): WriteQueue<Entry> =>
    new WriteQueue((group) => journal.append(group.map(({ item }) => item)));
  return {
    adapterId: "example.adapter.journal",
    send: ({ context, body }) => sharedIn(context, key, open).add(body),
    sendGrouped({ context, body }) {
      const queue = sharedIn(context, key, open);
      return { written: queue.add(body), room: queue.room };
    },
  };
}
