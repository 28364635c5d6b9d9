/**
 * The stored form of an event: an entry of the stream `events:<topic>`.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { RoutecraftError } from "../../../src/errors.ts";
import { newerFormat } from "../../../src/state/codec.ts";
import type { RawEvent } from "../../bus/adapter.ts";

const VERSION = "1";
export const META = "meta:";
// Buffer would skip what is not base64, and give a payload that nobody published.
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** An entry as Redis gives it: its id, and its fields' names and values in turn. */
export type Entry = [id: string, fields: string[]];

export const streamOf = (topic: string): string => `events:${topic}`;

/** The stream; how often each pending entry was claimed; and when temporary groups lapse. */
export function keysOf(topic: string): string[] {
  return [streamOf(topic), `events-claims:${topic}`, `events-temporary:${topic}`];
}

/** Adds the event's fields to `fields`. */
export function writeFields(event: RawEvent, fields: string[]): string[] {
  const { buffer, byteOffset, byteLength } = event.payload;
  const payload = Buffer.from(buffer, byteOffset, byteLength).toString("base64");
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
  const metadata = new Map<string, string>();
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
    else if (name.startsWith(META)) metadata.set(name.slice(META.length), value);
  }
  const isBase64 = text !== undefined && BASE64.test(text);
  const bytes = Buffer.from(text ?? "", isBase64 ? "base64" : "utf8");
  // A plain view, so that a protobuf message's bytes fields are the same on every adapter.
  const payload = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  publishedAt ??= new Date(parseInt(id)).toJSON() ?? "";
  let refusal: Error | undefined;
  if (version !== VERSION) {
    refusal = newerFormat(`Entry ${id} of ${streamOf(topic)}`, Number(version), Number(VERSION));
  } else if (!isBase64) {
    const message = `Entry ${id} of ${streamOf(topic)} has no payload field in base64.`;
    refusal = new RoutecraftError("RC6006", message, { suggestion: "Mend its publisher." });
  }
  const event = { eventId, eventType, payload, publishedAt, key, metadata };
  return { id, event, refusal, onlyFor };
}
