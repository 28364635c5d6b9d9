import { isPlainObject } from "../values/plain.ts";

const COLOURS: Record<string, number> = { info: 32, warn: 33, error: 31, fatal: 31 };
// Identifiers that a machine joins on, and that a person at a terminal has no use for.
const UNREAD = new Set(["route", "contextId", "exchangeId", "correlationId", "err"]);

export function jsonLine(level: string, fields: Record<string, unknown>, msg: string): string {
  const head = { level, time: new Date().toISOString() };
  return JSON.stringify({ ...head, ...fields, ...head, ...(msg ? { msg } : {}) });
}

export function readableLine(
  level: string,
  fields: Record<string, unknown>,
  msg: string,
  colour: boolean,
): string {
  const label = level.toUpperCase().padEnd(5);
  const parts = [fields.route ? `[${fields.route}]` : "", msg];
  for (const [name, value] of Object.entries(fields)) {
    if (!UNREAD.has(name)) parts.push(`${name}=${JSON.stringify(value)}`);
  }
  const { err } = fields;
  if (isPlainObject(err)) {
    if (!msg.includes(String(err.message))) parts.push(`(${err.message})`);
    // A coded error names its own fix. Anything else is a fault in code, found by its place.
    if (!err.suggestion) parts.push(String(err.stack).match(/\n\s+at .*/)?.[0] ?? "");
  } else if (err !== undefined) parts.push(`err=${JSON.stringify(err)}`);
  // Data must not be able to move the cursor or retitle the window.
  const line = parts.filter(Boolean).join(" ").replace(/[^\P{Cc}\n\t]/gu, "?");
  const tag = colour ? `\x1b[${COLOURS[level] ?? 90}m${label}\x1b[0m` : label;
  return `${new Date().toTimeString().slice(0, 8)} ${tag} ${line}`;
}
