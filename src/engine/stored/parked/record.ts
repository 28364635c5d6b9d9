/**
 * The stored form of a parked message.
 *
 * @module
 */
import type { Exchange } from "../../../api/exchange.ts";
import type { ParkedMessage } from "../../../api/parked.ts";
import { RoutecraftError } from "../../../errors.ts";
import { decodeValue, encodeValue, newerFormat } from "../../../state/codec.ts";
import {
  NEVER,
  type Schedule,
  type ScheduleChange,
  type ScheduleEntry,
} from "../../../state/schedule.ts";
import { sha256 } from "../../../values/fingerprint.ts";
import type { RouteRuntime } from "../../pipeline/route_runtime.ts";

const VERSION = 1;
const MAX_VALUE_BYTES = 16 * 2 ** 20;

/** The name of the place before a route's first step. */
export const INBOX = "inbox";
/** How long an id or a notification is remembered, unless an option says otherwise. */
export const WEEK_MS = 7 * 86_400_000;

export interface ParkedRecord extends Omit<ParkedMessage, "id" | "dueAt" | "running"> {
  concurrencyKey?: unknown;
  /** Set if it came from a dead letter. */
  replay?: true;
  /** Until when its id is remembered after it has ended, so that a repeat is not parked. */
  keepUntil?: number | undefined;
  /** When a `waitFor()` times out. A notification moves the entry's own due time. */
  timeoutAt?: number;
  /** How a `waitFor()` ended, once that is decided. */
  answer?: { value: unknown } | "timeout";
}

/** Each place of each route has a queue, so a replica claims only for the places that it has. */
export function queueOf({ routeId, name }: Pick<ParkedRecord, "routeId" | "name">): string {
  return JSON.stringify([routeId, name]);
}

export function placeOf(queue: string): Pick<ParkedRecord, "routeId" | "name"> {
  const [routeId, name] = JSON.parse(queue);
  return { routeId, name };
}

export function toText(record: object): string {
  return encodeValue({ version: VERSION, ...record });
}

export function fromText<Stored = ParkedRecord>(text: string): Stored {
  const { version, ...record } = decodeValue(text) as Stored & { version: number };
  if (version > VERSION) throw newerFormat("A parked message", version, VERSION);
  return record as Stored;
}

export const maxBytesOf = (schedule: Schedule): number => schedule.maxValueBytes ?? MAX_VALUE_BYTES;

/** Returns `text`, or throws RC6007 if it has more than `maxBytes`. */
export function limited(text: string, maxBytes: number, what: string): string {
  const bytes = text.length * 3 <= maxBytes ? 0 : new TextEncoder().encode(text).length;
  if (bytes <= maxBytes) return text;
  throw new RoutecraftError(
    "RC6007",
    `${what} takes ${bytes} bytes when stored, and this store's limit is ${maxBytes}.`,
    {
      suggestion: "Keep large data elsewhere, and store a reference to it.",
      details: { maxBytes },
    },
  );
}

/** The message of an exchange as it may be stored. */
export function contentOf(
  { definition: { source } }: RouteRuntime,
  { body, headers }: Exchange,
): Pick<ParkedRecord, "body" | "headers"> {
  return source.withoutCredentials?.({ body, headers }) ?? { body, headers };
}

export function messageOfEntry(
  { key: id, value, dueAt, dueInMs, claims }: ScheduleEntry,
): ParkedMessage {
  const { concurrencyKey: _, keepUntil: _1, timeoutAt: _2, answer: _3, replay: _4, ...shown } =
    fromText(value);
  return { id, ...shown, dueAt: dateOf(dueAt), running: claims > 0 && dueInMs > 0 };
}

export const dateOf = (dueAt: number): Date | null => dueAt < NEVER ? new Date(dueAt) : null;

/** An id that is the same for the same parts. */
export async function idOf(...parts: unknown[]): Promise<string> {
  return (await sha256(JSON.stringify(parts))).slice(0, 32);
}

/** The change that ends a message. If its id must be remembered, an empty entry stays for that long. */
export function ending({ keepUntil = 0 }: ParkedRecord): Pick<ScheduleChange, "value" | "ttlMs"> {
  const ttlMs = keepUntil - Date.now();
  return ttlMs > 0 ? { value: "", ttlMs } : { value: null };
}
