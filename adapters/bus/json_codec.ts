import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { toJson } from "../file/json/stringify.ts";
import { isReply, withoutCredentials } from "../http/credentials.ts";
import { type PayloadCodec, undecodable } from "./payload.ts";

const MAX_DEPTH = 500;
/** Every integer beyond 2^53 has this many digits. */
const MANY_DIGITS = /\d{16}/;
const ROUNDED = "An event has an integer beyond 2^53, which is rounded. To keep it, give " +
  "createEventBus() bigint: true.";

let decoder: TextDecoder | undefined;
let exactParser: typeof import("../file/json/parse.ts") | undefined;

interface Survey {
  allowsBigint: boolean;
  /** Whether `JSON.stringify` alone writes it well. */
  isPlain: boolean;
}

/** The URL and the cookies of a reply of the `http` client are not for other services. */
const withoutSecrets = (_key: string, value: unknown): unknown =>
  isReply(value) ? withoutCredentials(value) : value;

/** Names what `JSON.stringify` would turn into `{}` or `null`, or choke on. */
function lostInJson(value: unknown, depth: number, survey: Survey): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === "string" || typeof value === "boolean" || value == null) return undefined;
  if (typeof value === "bigint" && survey.allowsBigint) return void (survey.isPlain = false);
  if (typeof value !== "object") return `a ${typeof value}`;
  if (depth > MAX_DEPTH) return `a circular reference, or more than ${MAX_DEPTH} levels`;
  if (ArrayBuffer.isView(value)) return "bytes";
  if (Object.getPrototypeOf(value) !== Object.prototype && !Array.isArray(value)) {
    if (typeof fieldOf(value, "toJSON") === "function") return undefined;
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (kind !== "Object") return `a value of type ${kind}`;
  }
  if ("status" in value && isReply(value)) survey.isPlain = false;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    const lost = lostInJson(item, depth + 1, survey);
    if (lost) return lost;
  }
  return undefined;
}

function textOf(payload: Uint8Array | string): string {
  if (typeof payload === "string") return payload;
  return (decoder ??= new TextDecoder("utf-8", { fatal: true })).decode(payload);
}

function hasUnsafeInteger(value: unknown): boolean {
  for (const waiting = [value]; waiting.length > 0;) {
    const next = waiting.pop();
    if (typeof next === "number" && Math.abs(next) > Number.MAX_SAFE_INTEGER) return true;
    if (typeof next === "object" && next) {
      for (const item of Object.values(next)) waiting.push(item);
    }
  }
  return false;
}

/** The wait for the parser that `bigint` needs. It would slow the start of every other program. */
export async function loadExactParser(): Promise<void> {
  exactParser ??= await import("../file/json/parse.ts");
}

/** With `bigint`, it can decode once {@link loadExactParser} has finished. */
export function jsonCodecOf(bigint: boolean, warn: (message: string) => void): PayloadCodec {
  let hasWarned = false;
  return {
    encode(data) {
      const survey = { allowsBigint: bigint, isPlain: true };
      const lost = lostInJson(data, 0, survey);
      if (!lost) return survey.isPlain ? JSON.stringify(data) ?? "" : toJson(data, withoutSecrets);
      throw new RoutecraftError("RC6007", `The event holds ${lost}, which JSON cannot carry.`, {
        suggestion: lost === "a bigint"
          ? "Turn it into text first, or give the bus bigint: true."
          : "Turn it into plain data first, or publish a protobuf message.",
      });
    },
    decode(payload) {
      if (payload.length === 0) return undefined;
      try {
        const text = textOf(payload);
        const value = JSON.parse(text);
        if (hasWarned || !MANY_DIGITS.test(text) || !hasUnsafeInteger(value)) return value;
        const origin = { path: "The event", warn };
        if (bigint) return exactParser!.parseJson(text, { bigint, maxDepth: Infinity }, origin);
        hasWarned = true;
        warn(ROUNDED);
        return value;
      } catch (cause) {
        throw undecodable("JSON", cause);
      }
    },
  };
}

/** For showing a payload, where a rounded number does no harm. */
export const jsonCodec: Pick<PayloadCodec, "decode"> = {
  decode: (payload) => jsonCodecOf(false, () => {}).decode(payload),
};
