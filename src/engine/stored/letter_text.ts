/**
 * Reads what a summary needs from a letter's stored text. The body and the stack are most of that
 * text, and passing over them is many times faster than decoding it.
 *
 * @module
 */
import type { LetterFacts } from "../../values/letter_groups.ts";

// A quote inside a JSON string is escaped, so these match only real keys.
const HEAD = /^\[1,\{"version":[12],"id":"([^"\\]*)","routeId":"((?:[^"\\]|\\.)*)"/;
const FAILURE =
  /"failedAt":\{"\$":"Date","v":"(.{24})"\},"step":"(\w*)"(?:,"stepId":"([\d.]*)")?,"error":\{"name":"([^"\\]*)","message":"([^"\\]*(?:\\.[^"\\]*)*)"(?:,"code":"([^"\\]*)")?(?:,"stack":"|\})/y;
const ENDING = /\},"lastFailedAt":\{"\$":"Date","v":"(.{24})"\}\}\]$/y;
const ENDING_LENGTH = '},"lastFailedAt":{"$":"Date","v":""}}]'.length + 24;
/** The key is searched by its end, because a search that begins with a quote stops at every string. */
const [KEY_START, KEY_END] = ['"failed', 'At":'];
/** A longer message could overflow the stack of the regular expression. */
const MAX_FAILURE_CHARS = 50_000;

const unescaped = (text: string): string => text.includes("\\") ? JSON.parse(`"${text}"`) : text;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** It is `undefined` for a letter in any other form, such as one with a history. Decode that one. */
export function factsInText(text: string): LetterFacts | undefined {
  const head = HEAD.exec(text);
  const ending = head && matchAt(ENDING, text, text.length - ENDING_LENGTH);
  if (!ending) return undefined;
  // The body comes first and may hold a letter itself, so the letter's own key is the last.
  let at = -1;
  for (let end = 0; (end = text.indexOf(KEY_END, end + 1)) >= 0;) {
    if (text.endsWith(KEY_START, end)) at = end - KEY_START.length;
  }
  const failure = at >= 0 && text.length - at < MAX_FAILURE_CHARS && matchAt(FAILURE, text, at);
  if (!failure) return undefined;
  const [, failedAt, step, stepId, name, message, code] = failure;
  const error = { name, message: unescaped(message), code };
  return {
    id: head[1],
    routeId: unescaped(head[2]),
    step,
    stepId,
    error,
    failedAt,
    lastFailedAt: ending[1],
  };
}
