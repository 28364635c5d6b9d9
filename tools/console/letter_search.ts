import { previewer } from "../../src/logging/preview.ts";
import { redactor } from "../../src/logging/redact.ts";
import { dataText } from "../../src/state/codec.ts";
import type { Letter } from "../triage/bus_letters.ts";

/** How much of a body a letter's own page shows, and a search looks through. */
export const WHOLE_CHARS = 200_000;
/** A UUID or a trace id. Among thousands, some hold any short text, such as `A-49` or `1234`. */
const RANDOM_ID = /^[\da-f-]{32,}$/i;
/** A random id is found by its start, of at least this many characters. */
const LEAST_OF_ID = 8;

const asInTable = (text: string): string => text.replace(/\s+/g, " ").toLowerCase();

/** A search sees only what the page would show, so that it cannot be used to guess a secret. */
export function searchFor(
  wanted: string,
  redact: readonly string[] | undefined,
): (letter: Letter) => boolean {
  const text = asInTable(wanted);
  const spellings = [text, JSON.stringify(text).slice(1, -1)];
  const [longestWord] = text.split(/[^\p{L}\p{N}]+/u).sort((a, b) => b.length - a.length);
  const [preview, hide] = [previewer(WHOLE_CHARS, redact), redactor(redact)];
  const isIn = (shown: string): boolean => spellings.some((one) => asInTable(shown).includes(one));
  const begins = (id: string): boolean =>
    text.length >= LEAST_OF_ID && id.toLowerCase().startsWith(text);
  const isInHeaders = (headers: Letter["headers"]): boolean => {
    const shown = (hide({ body: { headers } }) as { body: { headers: object } }).body.headers;
    return Object.values(shown).some((value) =>
      typeof value === "string" && RANDOM_ID.test(value)
        ? begins(value)
        : isIn(JSON.stringify(value))
    );
  };
  // Hiding secrets is slow, so it is done only for a letter that may match.
  const mayBeIn = (value: unknown): boolean =>
    dataText(value)?.toLowerCase().includes(longestWord) ?? false;
  return ({ id, error, body, headers }) =>
    begins(id) || isIn(error.message) || (mayBeIn(body) && isIn(preview(body))) ||
    (mayBeIn(headers) && isInHeaders(headers));
}
