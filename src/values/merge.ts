import { isRecord } from "../options.ts";

/** The body with the fields of `result`. A value that has no fields gets a name. */
export function merge(body: unknown, result: unknown): unknown {
  if (result === undefined || result === null) return body;
  const kept = isRecord(body) || body === undefined || body === null ? body : { value: body };
  if (isRecord(result)) return { ...kept, ...result };
  const name = typeof result === "string" ? "text" : Array.isArray(result) ? "array" : "result";
  return { ...kept, [name]: result };
}
