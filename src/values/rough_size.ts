import { isBinary } from "./plain.ts";

/** About how many bytes a value takes. It looks only so deep, since a body may refer to itself. */
export function roughSize(value: unknown, depth = 0): number {
  if (typeof value === "string") return value.length;
  if (typeof value !== "object" || value === null || depth > 5) return 8;
  if (isBinary(value)) return value.byteLength;
  let size = 16;
  if (Array.isArray(value)) { for (const item of value) size += roughSize(item, depth + 1); }
  else {for (const name in value) {
      size += roughSize((value as Record<string, unknown>)[name], depth + 1);
    }}
  return size;
}
