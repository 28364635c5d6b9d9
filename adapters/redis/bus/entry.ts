/**
 * The stored form of an event: an entry of the stream `events:<topic>`.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { RoutecraftError } from "../../../src/errors.ts";
import { newerFormat } from "../../../src/kit/mod.ts";
import type { RawEvent } from "../../bus/adapter.ts";

const VERSION = "1";
const NO_METADATA: ReadonlyMap<string, string> = new Map();
export const META = "meta:";
/** Such text is its own UTF-8, so most JSON needs no bytes made of it. */
const NOT_ASCII = /[\u0080-\uffff]/;

/** An entry as Redis gives it: its id, and its fields' names and values in turn. */
export type Entry = [id: string, fields: string[]];

export type RawEntry = [id: Buffer, fields: Buffer[]];

function spells(bytes: Buffer, text: string | undefined): boolean {
  if (bytes.length !== text?.length) return false;
  for (let at = bytes.length - 1; at >= 0; at--) {
    if (bytes[at] !== text.charCodeAt(at) || bytes[at] > 127) return false;
  }
  return true;
}

/** Making strings is most of the cost of a read, and most fields are as in the entry before. */
export function decodeEntry([id, fields]: RawEntry, [, before]: Entry): Entry {
  const decode = (bytes: Buffer, at: number): string =>
    spells(bytes, before[at]) ? before[at] : bytes.toString();
  return [id.toString(), fields.map(decode)];
}

export const streamOf = (topic: string): string => `events:${topic}`;

/** The stream; how often each pending entry was claimed; and when temporary groups lapse. */
export function keysOf(topic: string): string[] {
  return [streamOf(topic), `events-claims:${topic}`, `events-temporary:${topic}`];
}

function writePayload(payload: RawEvent["payload"]): string {
  if (typeof payload === "string" && !NOT_ASCII.test(payload)) return btoa(payload);
  return Buffer.from(payload).toString("base64");
}

/** `atob` refuses what is not base64. Buffer would skip it, and give what nobody published. */
function readPayload(base64: string): RawEvent["payload"] | undefined {
  try {
    const binary = atob(base64);
    return NOT_ASCII.test(binary) ? new Uint8Array(Buffer.from(binary, "latin1")) : binary;
  } catch {
    return undefined;
  }
}

/** Adds the event's fields to `fields`. */
export function writeFields(event: RawEvent, fields: string[]): string[] {
  const payload = writePayload(event.payload);
  fields.push("eventId", event.eventId, "eventType", event.eventType, "payload", payload);
  fields.push("publishedAt", event.publishedAt, "version", VERSION);
  if (event.key !== undefined) fields.push("key", event.key);
  for (const [name, value] of event.metadata) fields.push(META + name, value);
  return fields;
}

export interface ReadEntry {
  id: string;
  event: RawEvent;
  /** Why it cannot be run. */
  refusal: Error | undefined;
  /** The only group that is to run it, if it is a replay. */
  onlyFor: string | undefined;
}

/** Never throws. Another producer may leave out all but `payload`. */
export function readEntry(topic: string, [id, fields]: Entry): ReadEntry {
  let metadata: Map<string, string> | undefined;
  let eventId = id, eventType = topic, version = VERSION;
  let text, publishedAt, key, onlyFor;
  for (let at = 0; at < fields.length; at += 2) {
    const name = fields[at], value = fields[at + 1];
    if (name === "eventId") eventId = value;
    else if (name === "eventType") eventType = value;
    else if (name === "payload") text = value;
    else if (name === "publishedAt") publishedAt = value;
    else if (name === "version") version = value;
    else if (name === "key") key = value;
    else if (name === "onlyFor") onlyFor = value;
    else if (name.startsWith(META)) (metadata ??= new Map()).set(name.slice(META.length), value);
  }
  const payload = text === undefined ? undefined : readPayload(text);
  publishedAt ??= new Date(parseInt(id)).toJSON() ?? "";
  let refusal: Error | undefined;
  if (version !== VERSION) {
    refusal = newerFormat(`Entry ${id} of ${streamOf(topic)}`, Number(version), Number(VERSION));
  } else if (payload === undefined) {
    const message = `Entry ${id} of ${streamOf(topic)} has no payload field in base64.`;
    refusal = new RoutecraftError("RC6006", message, { suggestion: "Mend its publisher." });
  }
  const event = {
    eventId,
    eventType,
    payload: payload ?? text ?? "",
    publishedAt,
    key,
    metadata: metadata ?? NO_METADATA,
  };
  return { id, event, refusal, onlyFor };
}
