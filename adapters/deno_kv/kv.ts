/**
 * The parts of Deno KV that the store uses. Its own types need an unstable flag, and exist only on Deno.
 *
 * @module
 */
import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { badOption, newerFormat } from "../../src/kit/mod.ts";
import { globals } from "../../src/platform/runtime.ts";

export type Key = readonly (string | number)[];

export interface KvEntry<Value> {
  key: Key;
  value: Value | null;
  versionstamp: string | null;
}

export interface Atomic {
  check(...entries: Omit<KvEntry<unknown>, "value">[]): Atomic;
  set(key: Key, value: unknown, options?: { expireIn?: number | undefined }): Atomic;
  delete(key: Key): Atomic;
  commit(): Promise<{ ok: boolean }>;
}

export interface Kv {
  get<Value>(key: Key): Promise<KvEntry<Value>>;
  list<Value>(
    selector: { prefix: Key; start?: Key | undefined },
    options?: { limit?: number | undefined; batchSize?: number },
  ): AsyncIterable<KvEntry<Value> & { value: Value }>;
  atomic(): Atomic;
  close(): void;
}

/** Calls `work` with the open database. */
export type WithKv = <Result>(work: (kv: Kv) => Promise<Result>) => Promise<Result>;

const VERSION = 1;
/** What every key begins with. */
export const ROOT = "waycraft";

/** KV may return a key for a while after it has expired, so each value carries its own time. */
export interface Expiring {
  expiresAt: number;
}

export function live<Value extends Expiring>({ value }: KvEntry<Value>): Value | undefined {
  return value && value.expiresAt > Date.now() ? value : undefined;
}

export function expiryOf(ttlMs = Infinity): { expireIn: number | undefined } {
  return { expireIn: ttlMs < 1e13 ? Math.ceil(ttlMs) : undefined };
}

export async function openKv(path: string | undefined): Promise<Kv> {
  const { openKv: open } = (globals.Deno ?? {}) as { openKv?(path?: string): Promise<Kv> };
  if (!open) {
    const suggestion = 'Run on Deno with --unstable-kv, or add "kv" to "unstable" in deno.json.';
    throw badOption("denoKvState()", "this runtime has no Deno.openKv", suggestion);
  }
  const kv = await open(path);
  try {
    const format = await kv.get([ROOT, "format"]);
    if (format.value === null) await kv.atomic().check(format).set(format.key, VERSION).commit();
    else if (format.value !== VERSION) {
      throw newerFormat("The state in Deno KV", format.value, VERSION);
    }
    return kv;
  } catch (error) {
    kv.close();
    throw error;
  }
}

export function kvError(cause: unknown): RoutecraftError {
  if (cause instanceof RoutecraftError) return cause;
  const message = `Deno KV failed: ${messageOf(cause)}`;
  return new RoutecraftError("RC6005", message, {
    cause,
    retryable: !/too (large|many)/i.test(message),
  });
}
