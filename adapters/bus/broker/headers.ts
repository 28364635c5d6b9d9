/**
 * The stored form of an event on a broker whose messages have headers. The body is the payload as it
 * is, and each item of metadata is a header, so that any other program can read and write events.
 *
 * @module
 */
import { RoutecraftError } from "../../../src/errors.ts";
import { newerFormat } from "../../../src/kit/mod.ts";
import { DLQ_PREFIX, type RawEvent } from "../adapter.ts";

const VERSION = "1";
export const OWN = "waycraft-";
const FORMAT = `${OWN}version`;
const ID = `${OWN}id`;
const KEY = `${OWN}key`;
const PUBLISHED_AT = `${OWN}published-at`;
/** JSON pairs of the names and values that a header cannot carry unchanged. */
const ESCAPED = `${OWN}escaped`;
/** Marks a name in those pairs as metadata, whatever it looks like. */
const META = "meta:";

const PLAIN_NAME = /^(?!waycraft-|__proto__$)[!-9;-~]{1,128}$/i;
/** Printable ASCII with no space at either end, which NATS would trim. */
const PLAIN_VALUE = /^(?! )[ -~]*(?<! )$/;
/** Both brokers take about 64 KiB of headers, and a dead letter adds its own. */
const MOST_BYTES = 32 * 1024;

/** `brokers` matches the names that mean something to the broker. */
export function headersOf(event: RawEvent, brokers: RegExp): Record<string, string> {
  const headers: Record<string, string> = { [FORMAT]: VERSION };
  const escaped: [string, string][] = [];
  const set = (name: string, value: string): unknown =>
    PLAIN_VALUE.test(value) ? headers[name] = value : escaped.push([name, value]);
  set(ID, event.eventId);
  set(PUBLISHED_AT, event.publishedAt);
  if (event.key !== undefined) set(KEY, event.key);
  for (const [name, value] of event.metadata) {
    const isPlain = PLAIN_NAME.test(name) && !brokers.test(name) && PLAIN_VALUE.test(value);
    if (isPlain) headers[name] = value;
    else escaped.push([META + name, value]);
  }
  if (escaped.length > 0) headers[ESCAPED] = JSON.stringify(escaped);
  return headers;
}

/** How many bytes they take in a message. */
export function sizeOf(headers: Record<string, string>): number {
  let bytes = 0;
  for (const name in headers) {
    const value = name === ESCAPED ? new TextEncoder().encode(headers[name]) : headers[name];
    bytes += name.length + value.length + 6;
  }
  return bytes;
}

/** Refuses a new event whose headers would leave no room for those of a dead letter. */
export function checkSize(headers: Record<string, string>): void {
  const bytes = sizeOf(headers);
  if (bytes <= MOST_BYTES) return;
  const message = `The event's metadata takes ${bytes} bytes, and the limit is ${MOST_BYTES}.`;
  throw new RoutecraftError("RC6004", message, { suggestion: "Move some of it into the event." });
}

/** What a message says of itself without Waycraft's headers, as another program's does. */
export interface Fallback {
  eventId(): string;
  publishedAt(): string;
}

/** Never throws. `refusal` says why the event cannot be run. */
export function readMessage(
  topic: string,
  body: Uint8Array,
  headers: readonly (readonly [string, string])[],
  brokers: RegExp,
  fallback: Fallback,
): { event: RawEvent; refusal: Error | undefined } {
  const metadata = new Map<string, string>();
  let eventId: string | undefined, publishedAt: string | undefined, key: string | undefined;
  let refusal: Error | undefined;
  const setOwn = (name: string, value: string): void => {
    if (name === ID) eventId = value;
    else if (name === PUBLISHED_AT) publishedAt = value;
    else if (name === KEY) key = value;
    else if (name.startsWith(META)) metadata.set(name.slice(META.length), value);
  };
  for (const [name, value] of headers) {
    if (!name.startsWith(OWN)) {
      if (!brokers.test(name)) metadata.set(name, value);
    } else if (name === FORMAT) {
      if (value !== VERSION) refusal = newerFormat("The event", Number(value), Number(VERSION));
    } else if (name === ESCAPED) {
      try {
        for (const pair of JSON.parse(value)) setOwn(String(pair[0]), String(pair[1]));
      } catch {
        refusal ??= new RoutecraftError("RC6006", `The event's header ${name} is damaged.`, {
          suggestion: "Mend its publisher.",
        });
      }
    } else setOwn(name, value);
  }
  // Its dead letter keeps the headers that could not be read.
  if (refusal) {
    for (const [name, value] of headers) if (name.startsWith(OWN)) metadata.set(name, value);
  }
  // A Buffer would show in the bytes fields of protobuf messages, on some brokers only.
  const payload = new Uint8Array(body.buffer, body.byteOffset, body.length);
  eventId ??= fallback.eventId();
  publishedAt ??= fallback.publishedAt();
  return { event: { eventId, eventType: topic, payload, publishedAt, key, metadata }, refusal };
}

export function asLetter(event: RawEvent, failure: Map<string, string>): RawEvent {
  return { ...event, metadata: new Map([...event.metadata, ...failure]) };
}

export function asReplay(letter: RawEvent): RawEvent {
  const kept = [...letter.metadata].filter(([name]) => !name.startsWith(DLQ_PREFIX));
  return { ...letter, metadata: new Map(kept) };
}
