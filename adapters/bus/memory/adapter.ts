import { RoutecraftError } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import { DLQ_PREFIX, type EventAdapter, type RawEvent, type StoredEvent } from "../adapter.ts";
import { Log } from "./log.ts";
import { memoryReader } from "./reader.ts";

/** The bounds of {@link MemoryAdapter}. */
export interface MemoryAdapterOptions {
  /** How many events a topic keeps for groups that start later. Default 100,000. */
  maxLen?: number;
  /** How far a group may fall behind, and the most dead letters. Default 100,000. */
  maxBacklog?: number;
  /** How long `publish` waits for a group that is that far behind. Default 5000. */
  timeoutMs?: number;
}

/** A broker in this process's memory. Buses that are given the same one share its topics. */
export function MemoryAdapter(options: MemoryAdapterOptions = {}): EventAdapter {
  const rules = { maxLen: is.count, maxBacklog: is.count, timeoutMs: is.nonNegative };
  is.checkOptions("MemoryAdapter()", options, rules);
  const { maxLen = 100_000, maxBacklog = 100_000, timeoutMs = 5000 } = options;
  const logs = new Map<string, Log>();
  const logOf = (topic: string): Log => {
    let log = logs.get(topic);
    if (!log) logs.set(topic, log = new Log({ maxLen, maxBacklog, timeoutMs }));
    return log;
  };
  const storeLetter = (topic: string, event: RawEvent): void => {
    if (logOf(topic).entries.size < maxBacklog) return logOf(topic).append(event);
    throw new RoutecraftError("RC6003", `There are ${maxBacklog} dead letters already.`, {
      suggestion: "Replay or purge some, or raise maxBacklog.",
    });
  };

  return {
    durable: false,
    connect: () => Promise.resolve(),
    disconnect: () => Promise.resolve(),
    publish: (event) => logOf(event.eventType).publish(event),
    openReader: (given) => Promise.resolve(memoryReader(logOf(given.topic), given, storeLetter)),
    list(topic, after, limit) {
      const { entries, first, next } = logOf(topic);
      const page: StoredEvent[] = [];
      for (let at = Math.max(first, Number(after ?? 0) + 1); at < next; at++) {
        if (entries.has(at) && page.push(entries.get(at)!) >= limit) break;
      }
      return Promise.resolve(page);
    },
    get: (topic, id) => Promise.resolve(logOf(topic).entries.get(Number(id))),
    remove: (topic, id) => Promise.resolve(logOf(topic).entries.delete(Number(id))),
    isGroupAlive: (topic, group) => Promise.resolve(logOf(topic).groups.has(group)),
    requeue(topic, id, to) {
      const { entries } = logOf(topic);
      const event = entries.get(Number(id))?.event;
      if (!event) return Promise.resolve(false);
      const kept = [...event.metadata].filter(([name]) => !name.startsWith(DLQ_PREFIX));
      logOf(to.topic).append({ ...event, metadata: new Map(kept) }, to.group);
      return Promise.resolve(entries.delete(Number(id)));
    },
  };
}
