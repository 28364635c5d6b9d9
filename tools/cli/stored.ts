/**
 * What the commands for dead letters and for parked messages share.
 *
 * @module
 */
import { inspect } from "node:util";
import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { toBase64 } from "../../src/values/base64.ts";
import { bytesOf, isBinary } from "../../src/values/plain.ts";
import { type Flags, UsageError } from "./command.ts";
import { setUp } from "./set_up.ts";

export const JSON_FLAG = { json: { help: "Print JSON" } };

export function toJson(stored: unknown): string {
  return JSON.stringify(stored, (_key, value) => {
    if (typeof value === "bigint") return String(value);
    if (value instanceof Map || value instanceof Set) return [...value];
    return isBinary(value) ? toBase64(bytesOf(value)) : value;
  });
}

export function whole(stored: unknown, flags: Flags): string {
  return flags.json
    ? toJson(stored)
    : inspect(stored, { depth: null, maxArrayLength: null, maxStringLength: null });
}

export const timeOf = (date: Date): string => date.toISOString().replace(/\.\d+Z$/, "Z");

/** Calls `work` with the context of a call, and stops that afterwards. */
export async function using(
  target: string | undefined,
  flags: Flags,
  work: (context: CraftContext) => Promise<number>,
): Promise<number> {
  const context = await setUp(target, flags, {}, true);
  try {
    return await work(context);
  } catch (error) {
    throw fieldOf(error, "code") === "RC5014" ? new UsageError(messageOf(error)) : error;
  } finally {
    await context.stop();
  }
}
