import { noSuchLetter } from "../../src/engine/dead_letters.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import * as is from "../../src/options.ts";
import {
  DLQ_PREFIX,
  type EventAdapter,
  type RawEvent,
  type ReaderOptions,
  type StoredEvent,
} from "./adapter.ts";
import { payloadBytes } from "./payload.ts";

const PAGE = 100;
const LONGEST_MESSAGE = 4000;

/** An event that a group gave up on. `eventType`, `payload` and `metadata` are as published. */
export interface DeadEvent extends RawEvent {
  /** The letter's id, for `after`, `replay` and `purge`. */
  readonly id: string;
  /** Protobuf's binary form, or JSON as UTF-8. */
  readonly payload: Uint8Array;
  /** The group that it failed in. A temporary group has no name. */
  readonly group: string | undefined;
  /** The last error. */
  readonly error: { name: string; message: string; code?: string };
  /** How many times it was delivered. */
  readonly attempts: number;
  /** When it was given up on. */
  readonly failedAt: Date;
}

/** The events in a bus's dead-letter topic. */
export interface DeadEvents {
  /** Up to `limit` (100) letters, oldest first, from the one after the id `after`. */
  list(options?: { after?: string; limit?: number }): Promise<DeadEvent[]>;
  /** Sends the named letters, or all, back to the group that each failed in. Gives the count. */
  replay(ids?: string | readonly string[]): Promise<number>;
  /** Deletes the named letters, or all. Gives the count. */
  purge(ids?: string | readonly string[]): Promise<number>;
}

/** What a dead letter says of its failure. */
export function failureMetadata(
  { topic, group, temporary }: ReaderOptions,
  attempts: number,
  error: unknown,
): Map<string, string> {
  const facts = Object.entries({
    topic,
    group: temporary ? undefined : group,
    error: redactText(messageOf(error)).slice(0, LONGEST_MESSAGE),
    errorName: fieldOf(error, "name"),
    errorCode: fieldOf(error, "code"),
    attempts,
    failedAt: new Date().toISOString(),
  }).filter(([, value]) => typeof value === "string" || typeof value === "number");
  return new Map(facts.map(([name, value]) => [DLQ_PREFIX + name, String(value)]));
}

function letterOf({ id, event }: StoredEvent): DeadEvent {
  const fact = (name: string): string | undefined => event.metadata.get(DLQ_PREFIX + name);
  const code = fact("errorCode");
  return {
    ...event,
    id,
    payload: payloadBytes(event.payload),
    eventType: fact("topic") ?? event.eventType,
    metadata: new Map([...event.metadata].filter(([name]) => !name.startsWith(DLQ_PREFIX))),
    group: fact("group"),
    error: {
      name: fact("errorName") ?? "Error",
      message: fact("error") ?? "",
      ...code && { code },
    },
    attempts: Number(fact("attempts")),
    failedAt: new Date(fact("failedAt") ?? NaN),
  };
}

/** `adapter` gives the bus's adapter, or throws if the bus is not running. */
export function deadEventsOf(adapter: () => EventAdapter, topic: string): DeadEvents {
  /** All are looked up first: a mistyped id changes nothing, and a letter that returns is left. */
  const select = async (ids: string | readonly string[] | undefined) => {
    const chosen: Pick<DeadEvent, "id" | "eventType" | "group">[] = [];
    const choose = (stored: StoredEvent): void => {
      const { id, eventType, group } = letterOf(stored);
      chosen.push({ id, eventType, group });
    };
    if (ids === undefined) {
      for (let page; (page = await adapter().list(topic, chosen.at(-1)?.id, PAGE)).length > 0;) {
        page.forEach(choose);
      }
      return chosen;
    }
    is.checkValue("deadLetters", "the ids", ids, is.either(is.text, is.texts));
    for (const id of new Set([ids].flat())) {
      const stored = await adapter().get(topic, id);
      if (!stored) throw noSuchLetter(id);
      choose(stored);
    }
    return chosen;
  };

  return {
    async list(options = {}) {
      is.checkOptions("deadLetters.list()", options, { after: is.text, limit: is.count });
      return (await adapter().list(topic, options.after, options.limit ?? PAGE)).map(letterOf);
    },
    async replay(ids) {
      let replayed = 0;
      for (const { id, eventType, group } of await select(ids)) {
        if (await adapter().requeue(topic, id, { topic: eventType, group })) replayed++;
      }
      return replayed;
    },
    async purge(ids) {
      let purged = 0;
      for (const { id } of await select(ids)) if (await adapter().remove(topic, id)) purged++;
      return purged;
    },
  };
}
