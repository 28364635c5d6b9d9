/**
 * A letter's body as text to correct. The page never gets a secret, and JSON has no bytes or dates,
 * so these stand in the text as marks, and the corrected body gets the originals back.
 *
 * @module
 */
import { messageOf } from "../../src/errors.ts";
import { badOption, decodeValue, encodeValue } from "../../src/kit/mod.ts";
import { redactor } from "../../src/logging/redact.ts";

/** The longest text that is offered for correction. */
const MAX_CHARS = 200_000;
/** The kinds of value whose stored form a person can read and change. */
const READABLE = ["Date", "bigint", "number", "undefined"];
const OWNER = "The corrected body";

export interface Editable {
  text: string;
  /** Whether it is the body itself, and not JSON. */
  isText: boolean;
  /** The body that a changed `text` stands for. */
  bodyOf(text: string): unknown;
}

const isNested = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A long number of the original is written as it is held, so only a typed one is refused. */
function parseExactly(json: string): unknown {
  const value = JSON.parse(json);
  for (const [token] of json.matchAll(STRING_OR_NUMBER)) {
    if (!/^-?\d{16,}$/.test(token) || String(Number(token)) === token) continue;
    throw new Error(
      `${token} is too long to keep exactly. Put it in quotes, or write { "$": "bigint", "v": "${token}" }`,
    );
  }
  return value;
}

function mapped(value: object, each: (item: unknown, key: string) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item, at) => each(item, String(at)));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, each(item, key)]));
}

/** It is `undefined` for a body that is too long. */
export function editableOf(
  body: unknown,
  redact: readonly string[] | undefined,
): Editable | undefined {
  const encoded = encodeValue(body);
  if (encoded.length > MAX_CHARS) return undefined;
  const [version, data] = JSON.parse(encoded);
  const shown = (redactor(redact)({ body: data }) as { body: unknown }).body;
  if (typeof body === "string" && shown === body) {
    // A text area gives every line end as \n.
    const lineEnd = body.includes("\r\n") ? "\r\n" : "\n";
    return { text: body, isText: true, bodyOf: (text) => text.replace(/\r?\n/g, lineEnd) };
  }

  let word = "hidden";
  while (encoded.includes(`[${word} `)) word += "*";
  const originals = new Map<unknown, unknown>();
  const mask = (value: unknown, seen: unknown): unknown => {
    const isOpen = isNested(value) && isNested(seen) &&
      (!Object.hasOwn(value, "$") || READABLE.includes(value.$ as string));
    if (isOpen) return mapped(value, (item, key) => mask(item, seen[key]));
    if (value === seen) return value;
    const mark = `[${word} ${originals.size + 1}]`;
    originals.set(mark, value);
    return mark;
  };
  const unmask = (value: unknown): unknown => {
    if (originals.has(value)) return originals.get(value);
    if (typeof value === "string" && value.includes(`[${word} `)) {
      throw new Error(`a mark such as "[${word} 1]" must stay as it is, or be replaced whole`);
    }
    if (
      isNested(value) && value.$ === "Date" && value.v !== null && isNaN(Date.parse(`${value.v}`))
    ) {
      throw new Error(`${JSON.stringify(value.v)} is no date`);
    }
    return isNested(value) ? mapped(value, unmask) : value;
  };
  return {
    text: JSON.stringify(mask(data, shown), null, 2),
    isText: false,
    bodyOf(text) {
      try {
        return decodeValue(JSON.stringify([version, unmask(parseExactly(text))]));
      } catch (error) {
        const problem = messageOf((error as Error).cause ?? error);
        throw badOption(
          OWNER,
          error instanceof SyntaxError ? `it is not JSON: ${problem}` : problem,
        );
      }
    },
  };
}
