import { fieldOf, messageOf, noSuchLetter, RoutecraftError, show } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import {
  DLQ_PREFIX,
  type EventAdapter,
  type RawEvent,
  type ReaderOptions,
  type StoredEvent,
} from "./adapter.ts";
import type { Consumers, Origin } from "./consumers.ts";
import { payloadBytes } from "./payload.ts";
import * as is from "../../src/options.ts";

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
  /**
   * Sends the named letters back to the group that each failed in, and gives the count. With no ids
   * it takes those of this bus's own groups, or all if the bus has no group and no consumer.
   */
  replay(ids?: string | readonly string[]): Promise<number>;
  /** Deletes the named letters, and gives the count. With no ids it chooses as `replay` does. */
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
    [temporary ? "temporaryGroup" : "group"]: group,
    error: redactText(messageOf(error)).slice(0, LONGEST_MESSAGE),
    errorName: fieldOf(error, "name"),
    errorCode: fieldOf(error, "code"),
    attempts,
    failedAt: new Date().toISOString(),
  }).filter(([, value]) => typeof value === "string" || typeof value === "number");
  return new Map(facts.map(([name, value]) => [DLQ_PREFIX + name, String(value)]));
}

export function letterOf({ id, event }: StoredEvent): DeadEvent {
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

type Located = Origin & { id: string };

export function originOf({ id, event }: StoredEvent): Located {
  const fact = (name: string): string | undefined => event.metadata.get(DLQ_PREFIX + name);
  const topic = fact("topic") ?? event.eventType;
  return { id, topic, group: fact("group"), temporaryGroup: fact("temporaryGroup") };
}

/** What a bus gives its dead letters. */
export interface LetterStore {
  /** Gives the bus's adapter, or throws if the bus is not running. */
  adapter(): EventAdapter;
  topic: string;
  consumers: Consumers;
  warn(message: string): void;
}

export function deadEventsOf({ adapter, topic, consumers, warn }: LetterStore): DeadEvents {
  /** All are looked up first: a mistyped id changes nothing, and a letter that returns is left. */
  const select = async (ids: string | readonly string[] | undefined): Promise<Located[]> => {
    const chosen: Located[] = [];
    if (ids === undefined) {
      for (let page; (page = await adapter().list(topic, chosen.at(-1)?.id, PAGE)).length > 0;) {
        chosen.push(...page.map(originOf));
      }
      return chosen;
    }
    is.checkValue("deadLetters", "the ids", ids, is.either(is.text, is.texts));
    for (const id of new Set([ids].flat())) {
      const stored = await adapter().get(topic, id);
      if (!stored) throw noSuchLetter(id);
      chosen.push(originOf(stored));
    }
    return chosen;
  };
  /** The group that a letter goes back to. A temporary one that has ended may have a successor. */
  const recipientOf = async (letter: Origin): Promise<string | undefined> => {
    const { topic, group, temporaryGroup: name } = letter;
    if (group !== undefined) return group;
    const here = consumers.temporaryGroupsOf(topic);
    if (name && (here.includes(name) || await adapter().isGroupAlive?.(topic, name))) return name;
    return here.length === 1 ? here[0] : undefined;
  };
  const warnOfOthers = (method: string, count: number): void => {
    if (count === 0) return;
    warn(
      `deadLetters.${method}() left ${count} of the letters, which failed in groups that are not ` +
        `this bus's. To ${method} those, give their ids.`,
    );
  };
  const warnOfAll = (letters: Origin[]): void => {
    const groups = [...new Set(letters.flatMap(({ group }) => group ?? []))];
    if (groups.length === 0) return;
    warn(
      "This bus has no group and no consumer, so deadLetters.purge() deletes the letters of every " +
        `service on the broker: those of ${groups.slice(0, 20).map(show).join(", ")}. ` +
        "To purge fewer, give the bus a group, or give ids.",
    );
  };

  return {
    async list(options = {}) {
      is.checkOptions("deadLetters.list()", options, { after: is.text, limit: is.count });
      return (await adapter().list(topic, options.after, options.limit ?? PAGE)).map(letterOf);
    },
    async replay(ids) {
      const moves: [Located, string][] = [];
      let others = 0, orphans = 0, replayed = 0;
      for (const letter of await select(ids)) {
        const group = await recipientOf(letter);
        if (group === undefined) {
          if (ids !== undefined) throw noRecipient(letter);
          orphans++;
        } else if (ids !== undefined || consumers.owns(letter.topic, group)) {
          moves.push([letter, group]);
        } else others++;
      }
      for (const [letter, group] of moves) {
        if (await adapter().requeue(topic, letter.id, { topic: letter.topic, group })) replayed++;
      }
      warnOfOthers("replay", others);
      if (orphans > 0) {
        const what = `left ${orphans} of the letters, whose temporary groups have ended`;
        warn(`deadLetters.replay() ${what}. ${NO_RECIPIENT_FIX}`);
      }
      return replayed;
    },
    async purge(ids) {
      let others = 0, purged = 0;
      const letters = await select(ids);
      if (ids === undefined && consumers.ownsAll) warnOfAll(letters);
      for (const letter of letters) {
        const group = letter.group ?? letter.temporaryGroup;
        if (ids === undefined && !consumers.owns(letter.topic, group)) others++;
        else if (await adapter().remove(topic, letter.id)) purged++;
      }
      warnOfOthers("purge", others);
      return purged;
    },
  };
}

const NO_RECIPIENT_FIX = "Replay from a bus that has one consumer of the topic without a group. " +
  "Give consumers a group, so that their letters outlast a restart.";

function noRecipient({ id, topic }: Located): RoutecraftError {
  const message = `The letter ${show(id)} failed in a temporary group of ${
    show(topic)
  } that has ended.`;
  return new RoutecraftError("RC5014", message, { suggestion: NO_RECIPIENT_FIX });
}
