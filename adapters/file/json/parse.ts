import { type ParseError, printParseErrorCode, visit } from "jsonc-parser";
import type { RoutecraftError } from "../../../src/errors.ts";
import { setOwn } from "../../../src/values/plain.ts";
import { type Origin, type Place, unreadable } from "../file_error.ts";
import { linesOf } from "../text/line_ends.ts";
import type { JsonParseOptions, Reviver } from "./options.ts";

const MAX_DEPTH = 512;
/** An integer of 16 digits or more where a value can be. Long ids in strings mostly do not match. */
const LONG_INTEGER = /(?<![\w".])\d{16}/;

/** What `parseJson` gives for a text that has only comments. */
export const NOTHING: unique symbol = Symbol("nothing");

export function mayHaveLongInteger(text: string): boolean {
  // Sixteen digits in a row must cover two of every eighth character, which most texts never do.
  for (let at = 7, wasDigit = false; at < text.length; at += 8) {
    const code = text.charCodeAt(at);
    const isDigit = code >= 0x30 && code <= 0x39;
    if (isDigit && wasDigit && LONG_INTEGER.test(text.slice(Math.max(0, at - 16), at + 8))) {
      return true;
    }
    wasDigit = isDigit;
  }
  return false;
}

/** Counts brackets, so that no parser, reviver or copy is sent deeper than the stack goes. */
function isDeeperThan(most: number, text: string): boolean {
  if (text.length <= most) return false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x22) {
      while (++at < text.length && text[at] !== '"' && text[at] !== "\n") {
        if (text[at] === "\\") at++;
      }
    } else if (code === 0x5b || code === 0x7b) {
      if (++depth > most) return true;
    } else if (code === 0x5d || code === 0x7d) depth = Math.max(0, depth - 1);
    else if (code === 0x2f && text[at + 1] === "*") {
      at = (text.indexOf("*/", at + 2) + 1) || text.length;
    } else if (code === 0x2f && text[at + 1] === "/") {
      while (at < text.length && text[at] !== "\n" && text[at] !== "\r") at++;
    }
  }
  return false;
}

function revive(holder: object, key: string, reviver: Reviver): unknown {
  const value = (holder as Record<string, unknown>)[key] as Record<string, unknown>;
  if (typeof value === "object" && value !== null) {
    for (const name of Object.keys(value)) {
      const revived = revive(value, name, reviver);
      if (revived === undefined) delete value[name];
      else setOwn(value, name, revived);
    }
  }
  return reviver.call(holder, key, value);
}

/** `found` is the text at which the JSON goes wrong. */
function fixFor(found: string): string {
  if (found.startsWith("```")) return "Remove the Markdown code fence around it.";
  if (/^-?(?:NaN|Infinity)/.test(found)) return "JSON has no NaN or Infinity: write null there.";
  return "Correct the JSON.";
}

function syntaxError(text: string, place: Place, { error, offset }: ParseError): RoutecraftError {
  const before = linesOf(`${text.slice(0, offset)}.`);
  const column = before.at(-1)!.length;
  const code = printParseErrorCode(error);
  const words = code.replace(/\B[A-Z]/g, " $&").toLowerCase();
  const isWhole = place.line === undefined;
  const fix = isWhole && code === "EndOfFileExpected"
    ? "If it has one document on each line, read it with jsonl()."
    : fixFor(text.slice(offset, offset + 10));
  const line = place.line ?? before.length;
  return unreadable({ ...place, line }, `it is not JSON (${words} at column ${column})`, fix);
}

/** The slower way, for comments, trailing commas and long integers, and to say what is wrong. */
function parseLeniently(
  text: string,
  { bigint, reviver }: JsonParseOptions,
  { warn }: Origin,
  place: Place,
): unknown {
  const numberAt = (value: number, offset: number, length: number): number | bigint => {
    const digits = text.slice(offset, offset + length);
    if (!/^-?\d+$/.test(digits)) return value;
    if (bigint) return BigInt(digits);
    isRounded = true;
    return value;
  };
  // The value is built as the text goes by. A syntax tree would take several times its memory.
  const root: unknown[] = [];
  const open: (unknown[] | Record<string, unknown>)[] = [root];
  let key = "";
  let isRounded = false;
  const add = (value: unknown): void => {
    const parent = open[open.length - 1];
    if (Array.isArray(parent)) parent.push(value);
    else setOwn(parent, key, value);
  };
  const enter = (container: unknown[] | Record<string, unknown>): void => {
    add(container);
    open.push(container);
  };
  visit(text, {
    onObjectBegin: () => enter({}),
    onArrayBegin: () => enter([]),
    onObjectEnd: () => void open.pop(),
    onArrayEnd: () => void open.pop(),
    onObjectProperty: (name) => void (key = name),
    onLiteralValue(value, offset, length) {
      const isLarge = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
      add(isLarge ? numberAt(value, offset, length) : value);
    },
    onError(error, offset, length) {
      throw syntaxError(text, place, { error, offset, length });
    },
  }, { allowTrailingComma: true, allowEmptyContent: true });
  if (root.length === 0) return NOTHING;
  if (isRounded) {
    warn(
      `${place.path} has an integer beyond 2^53, which is rounded. To keep it, set bigint: true.`,
    );
  }
  return reviver ? revive({ "": root[0] }, "", reviver) : root[0];
}

/** `line` is given for one line of a file, and `isPlain` if it is known to have no long integer. */
export function parseJson(
  text: string,
  options: JsonParseOptions,
  origin: Origin,
  line?: number,
  isPlain = false,
): unknown {
  const { maxDepth = MAX_DEPTH, reviver } = options;
  const isTooDeep = isDeeperThan(maxDepth, text);
  if (!isTooDeep && (isPlain || !mayHaveLongInteger(text))) {
    try {
      return JSON.parse(text, reviver);
    } catch (error) {
      if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    }
  }
  const place = { path: origin.path, line, raw: line === undefined ? undefined : text };
  try {
    if (!isTooDeep) return parseLeniently(text, options, origin, place);
  } catch (error) {
    if (!(error instanceof RangeError && /stack/i.test(error.message))) throw error;
    throw unreadable(place, "it is nested too deeply to be read", "Flatten it.", "RC6004");
  }
  const problem = `it is nested deeper than maxDepth, ${maxDepth}`;
  throw unreadable(place, problem, "Raise maxDepth.", "RC6004");
}

export function parseDocument(text: string, options: JsonParseOptions, origin: Origin): unknown {
  const value = parseJson(text, options, origin);
  if (value !== NOTHING) return value;
  throw unreadable({ path: origin.path }, "it is empty", "Give it a JSON value.");
}
