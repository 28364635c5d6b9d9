import { show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { DLQ_PREFIX, type RawEvent } from "./adapter.ts";
import type { PublishOptions } from "./types.ts";

const RULES = { topic: is.text, key: is.text, eventId: is.text, metadata: is.record };

let stampedAt = 0;
let stamp = "";

/** Formatting a date costs as much as the rest of an event, and many share a millisecond. */
function now(): string {
  const time = Date.now();
  if (time !== stampedAt) stamp = new Date(stampedAt = time).toISOString();
  return stamp;
}

/** A new event. What `options.metadata` holds is added to `metadata`. */
export function eventOf(
  topic: string,
  payload: RawEvent["payload"],
  options: PublishOptions | undefined,
  metadata: Map<string, string> = new Map(),
): RawEvent {
  if (options !== undefined) is.checkOptions("publish()", options, RULES);
  for (const name in options?.metadata) {
    const value = options.metadata[name];
    if (value === undefined) continue;
    if (typeof value !== "string") {
      throw is.badOption("publish()", `the metadata ${show(name)} must be a string`);
    }
    if (name.startsWith(DLQ_PREFIX)) {
      const problem = `the metadata ${show(name)} is the bus's own`;
      throw is.badOption("publish()", problem, `Use a name that does not begin with "dlq.".`);
    }
    metadata.set(name, value);
  }
  return {
    eventId: options?.eventId ?? crypto.randomUUID(),
    eventType: options?.topic ?? topic,
    payload,
    publishedAt: now(),
    key: options?.key,
    metadata,
  };
}
