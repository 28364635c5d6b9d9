import { show } from "../../../src/errors.ts";
import { badOption } from "../../../src/kit/mod.ts";

const STEP = /(?:^|\.)([^.[\]]+)|\.?\[(?:"([^"]*)"|'([^']*)'|([^[\]"']+))\]/y;

/** The keys of a path such as `data.items[0]["a.b"]`. */
export function keysOf(path: string): string[] {
  const keys: string[] = [];
  for (let at = 0; at < path.length; at = STEP.lastIndex) {
    STEP.lastIndex = at;
    const step = STEP.exec(path);
    if (!step) {
      const fix = 'Write it like data.items[0], and a key with dots like ["a.b"].';
      throw badOption("json()", `${show(path)} is not a dot path`, fix);
    }
    keys.push(step[1] ?? step[2] ?? step[3] ?? step[4]);
  }
  return keys;
}

/** Only a value's own keys are followed, so no path reaches a prototype. */
export function valueAt(root: unknown, keys: readonly string[]): unknown {
  let value = root;
  for (const key of keys) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  return value;
}
