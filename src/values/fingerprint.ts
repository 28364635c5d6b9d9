import { RoutecraftError } from "../errors.ts";
import { bytesOf, isBinary, isPlainObject } from "./plain.ts";

/** The SHA-256 of bytes or of UTF-8 text, in hex. */
export async function sha256(data: string | ArrayBuffer | ArrayBufferView): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : bytesOf(data);
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * The key of a body: equal for equal data, whatever the order of its keys. The prefix keeps the
 * text `1` apart from the number 1, which hash alike.
 */
export async function fingerprint(body: unknown, owner: string): Promise<string> {
  if (typeof body === "string" || isBinary(body)) return `raw:${await sha256(body)}`;
  return `json:${await sha256(canonical(body, [], owner))}`;
}

function canonical(value: unknown, parents: unknown[], owner: string): string {
  const scalar = typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
  if (scalar || value === null) return JSON.stringify(value);
  if (parents.includes(value)) throw unsupported("a circular reference", owner);
  const inside = [...parents, value];
  if (Array.isArray(value)) {
    return `[${Array.from(value, (item) => canonical(item ?? null, inside, owner)).join(",")}]`;
  }
  if (isPlainObject(value)) {
    const fields = Object.keys(value).sort().filter((key) => value[key] !== undefined)
      .map((key) => `${JSON.stringify(key)}:${canonical(value[key], inside, owner)}`);
    return `{${fields.join(",")}}`;
  }
  if (typeof value === "number" || value === undefined) throw unsupported(String(value), owner);
  throw unsupported(
    `a ${typeof value === "object" ? value.constructor?.name : typeof value}`,
    owner,
  );
}

function unsupported(what: string, owner: string): RoutecraftError {
  return new RoutecraftError("RC6007", `${owner} cannot derive a key from a body with ${what}.`, {
    suggestion: "A key function is required: pass { key: (exchange) => ... }.",
  });
}

/** A 53-bit hash, for telling texts apart where nobody chooses them to collide. */
export function quickHash(text: string): number {
  let low = 0x811c9dc5;
  let high = 0x9e3779b9;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    low = Math.imul(low ^ code, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high ^ code, 0x85ebca77);
    high ^= high >>> 13;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
