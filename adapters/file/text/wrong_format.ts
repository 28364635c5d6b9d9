/**
 * Tells what a failed download leaves in place of data: a sign-in page, or an error from an API.
 *
 * @module
 */
import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";

const FETCH_AGAIN = "If it was downloaded, check the address and the login, and fetch it again.";
const CHARACTERS_SEARCHED = 16 * 1024;
const HTML = /^(?:<!doctype\s+html|<(?:html|head|body|meta|script|title|table|div|h1)[\s>])/i;
const XML = /^<(?:\?xml\s|Error>)/;

const firstLineOf = (text: string): string => /^[^\r\n]*/.exec(text)![0];

/** Throws if `head` starts an HTML page or an XML document. `expected` names the right format. */
export function refuseMarkup(path: string, head: string, expected: string): void {
  const start = head.slice(0, CHARACTERS_SEARCHED).trimStart().replace(/^(?:<!--.*?-->\s*)+/s, "");
  if (!HTML.test(start) && !XML.test(start)) return;
  // A row of tab-separated cells may have a piece of markup in its first.
  if (/^[^\t]*>\t+[^<\s]/.test(firstLineOf(start))) return;
  const title = /<(?:title|message)[^<>]*>([^<]+)/i.exec(start)?.[1].trim();
  const kind = HTML.test(start) || /<html[\s>]/i.test(start) ? "an HTML page" : "an XML document";
  const problem = `it is ${kind}${title ? ` (${show(title)})` : ""}, not ${expected}`;
  throw unreadable({ path }, problem, FETCH_AGAIN);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Throws if `head` starts a JSON object, or a list of them. */
export function refuseJson(path: string, head: string): void {
  const start = head.trimStart();
  if (!/^(?:\[\s*)?\{\s*["}]|^\[\s*\]/.test(start)) return;
  const line = firstLineOf(start);
  if (!/[[{]\s*$/.test(line) && !isJson(line) && !isJson(start)) return;
  const problem = `it is JSON, not CSV: ${show(start.slice(0, 200).replace(/\s+/g, " ").trim())}`;
  throw unreadable({ path }, problem, `Read it with json() or jsonl(). ${FETCH_AGAIN}`);
}
