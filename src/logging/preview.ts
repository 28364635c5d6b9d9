import { fieldOf, messageOf } from "../errors.ts";
import { redactor, redactText } from "./redact.ts";
import { isBinary } from "../values/plain.ts";

/** How far past the cut a text is searched for secrets, so that the cut does not leave half of one. */
const OVERLAP = 512;
const MAX_DEPTH = 12;

/** An error as plain data. */
export interface ErrorView {
  name: string;
  message: string;
  code?: string;
}

export function cut(text: string, most: number): string {
  const clean = redactText(text.slice(0, most + OVERLAP));
  return text.length > most ? `${clean.slice(0, most)}… (cut)` : clean;
}

export function errorView(error: unknown): ErrorView {
  const view = {
    name: String(fieldOf(error, "name") ?? "Error"),
    message: cut(messageOf(error), 2000),
  };
  const code = fieldOf(error, "code");
  return code === undefined ? view : { ...view, code: String(code) };
}

/** About the first `budget.left` characters of a value, so that a huge body is never walked whole. */
function head(value: unknown, budget: { left: number }, depth: number): unknown {
  budget.left -= 2;
  if (typeof value === "string") {
    const kept = value.slice(0, Math.max(budget.left, 0) + OVERLAP);
    budget.left -= kept.length;
    return kept;
  }
  if (typeof value !== "object" || value === null || isBinary(value)) return value;
  if (depth >= MAX_DEPTH) return "[nested too deeply]";
  if (value instanceof Error) return errorView(value);
  const { toJSON } = value as { toJSON?: () => unknown };
  if (typeof toJSON === "function") return head(toJSON.call(value), budget, depth + 1);
  const isList = Array.isArray(value) || value instanceof Set;
  const items: [string, unknown][] = [];
  const entries = isList || value instanceof Map || value instanceof Headers
    ? value.entries()
    : Object.entries(value);
  for (const [key, item] of entries) {
    if (budget.left < 0) break;
    const name = isList ? "" : String(key);
    budget.left -= name.length;
    items.push([name, head(item, budget, depth + 1)]);
  }
  return isList ? items.map(([, item]) => item) : Object.fromEntries(items);
}

/** Makes the function that shows a value as JSON text, cut to `most` and with its secrets hidden. */
export function previewer(most: number, redact?: readonly string[]): (value: unknown) => string {
  const clean = redactor(redact);
  // A path such as `body.iban` must hide the same here as in a log entry.
  const hide = (body: unknown): unknown => (clean({ body }) as { body: unknown }).body;
  return (value) => {
    try {
      const budget = { left: most };
      const text = JSON.stringify(hide(head(value, budget, 0)), null, 2) ?? "undefined";
      return budget.left < 0 || text.length > most ? `${text.slice(0, most)}… (cut)` : text;
    } catch {
      return "[unreadable]";
    }
  };
}

/** An `adapterId` without the prefix that the built-in ones share. */
export function adapterName(adapterId = ""): string {
  return adapterId.replace(/^routecraft\.adapter\./, "");
}
