import { isPlainObject } from "./plain.ts";

const MAX_DEPTH = 5;
const ADAPTER_FIELDS = ["adapterId", "address", "options", "then"];

/**
 * An operation's arguments as text that is the same in every run of the same program: functions
 * by their source, and adapters by their methods and options, but not by the state that they keep.
 */
export function describe(value: unknown, depth = 0): string {
  if (typeof value !== "object" || value === null) return String(value);
  if (depth > MAX_DEPTH) return "";
  if (value instanceof URL || value instanceof RegExp) return String(value);
  if (Array.isArray(value)) return `[${value.map((item) => describe(item, depth + 1))}]`;
  const { describeSteps } = value as { describeSteps?: () => string };
  if (describeSteps) return describeSteps.call(value);
  // An adapter may hide its options from logs, by making them non-enumerable.
  const entries = Object.entries({
    ...value,
    ...Object.hasOwn(value, "options") && { options: Reflect.get(value, "options") },
  });
  const isAdapter = depth <= 1 &&
    (!isPlainObject(value) || entries.some(([, item]) => typeof item === "function"));
  const fields = entries
    .filter(([name, item]) =>
      !isAdapter || typeof item === "function" || ADAPTER_FIELDS.includes(name)
    )
    .map(([name, item]) => `${name}:${describe(item, depth + 1)}`);
  return `${isPlainObject(value) ? "" : value.constructor}{${fields}}`;
}
