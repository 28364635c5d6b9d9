import { RoutecraftError } from "../../src/errors.ts";
import { checkOptions, decodeValue, encodeValue, rules } from "../../src/kit/mod.ts";
import { withRetry } from "../../src/resilience/retry.ts";
import { DEFAULT_PAGE_SIZE, type StateEntry, type StateStore } from "../../src/state/store.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import {
  type Expiring,
  expiryOf,
  type Kv,
  kvError,
  live,
  openKv,
  ROOT,
  type WithKv,
} from "./kv.ts";
import { kvSchedule } from "./schedule.ts";

/** The options of {@link denoKvState}. */
export interface DenoKvStateOptions {
  /** What `Deno.openKv` is given: a file, or a database's URL. Default: the application's own. */
  path?: string;
}

/** KV keeps 65,536 bytes in a value, which here has a few fields beside the content. */
const MAX_BYTES = 65_000;

/** A local database is locked for a moment while another process writes to it. */
const WHILE_LOCKED = {
  maxAttempts: 200,
  backoffMs: 40,
  jitter: true,
  retryOn: ({ message }: Error) => /is locked/.test(message),
};

// As UTF-8, since KV would keep a string with one wide character at two bytes for each.
type Stored = Expiring & { bytes: Uint8Array };
type Lease = Expiring & { owner: string };

const valueOf = ({ bytes }: Stored): unknown => decodeValue(new TextDecoder().decode(bytes));

/** A store in Deno KV, which replicas share. A value may have up to 65,000 bytes. */
export function denoKvState(options: DenoKvStateOptions = {}): StateStore {
  checkOptions("denoKvState()", options, { path: rules.text });
  const calls = new WaitGroup();
  let opened: Promise<Kv> | undefined;
  const open = (): Promise<Kv> =>
    opened ??= openKv(options.path).catch((error) => {
      opened = undefined;
      throw error;
    });
  const withKv: WithKv = async (work) => {
    calls.add();
    try {
      return await withRetry(async () => await work(await open()), WHILE_LOCKED, {});
    } catch (error) {
      throw kvError(error);
    } finally {
      calls.done();
    }
  };

  return {
    durable: options.path !== ":memory:",
    shared: true,
    schedule: kvSchedule(withKv),
    get: (space, key) =>
      withKv(async (kv) => {
        const stored = live(await kv.get<Stored>([ROOT, "value", space, key]));
        return stored && valueOf(stored);
      }),
    set: (space, key, value, { ttlMs = Infinity } = {}) =>
      withKv(async (kv) => {
        const bytes = new TextEncoder().encode(encodeValue(value));
        if (bytes.length > MAX_BYTES) {
          const message =
            `A value of ${bytes.length} bytes is past Deno KV's limit of ${MAX_BYTES}.`;
          throw new RoutecraftError("RC6007", message, {
            suggestion: "Store less, or use another store.",
          });
        }
        const stored: Stored = { bytes, expiresAt: Date.now() + ttlMs };
        await kv.atomic().set([ROOT, "value", space, key], stored, expiryOf(ttlMs)).commit();
      }),
    delete: (space, key) =>
      withKv(async (kv) => {
        for (;;) {
          const entry = await kv.get<Stored>([ROOT, "value", space, key]);
          if (!live(entry)) return false;
          if ((await kv.atomic().check(entry).delete(entry.key).commit()).ok) return true;
        }
      }),
    list: (space, { after, limit = DEFAULT_PAGE_SIZE } = {}) =>
      withKv(async (kv) => {
        const prefix = [ROOT, "value", space];
        const start = after === undefined ? undefined : [...prefix, after];
        const entries: StateEntry[] = [];
        for await (const entry of kv.list<Stored>({ prefix, start })) {
          if (entries.length >= limit) break;
          const key = entry.key[prefix.length] as string;
          if (key !== after && live(entry)) entries.push({ key, value: valueOf(entry.value) });
        }
        return entries;
      }),
    acquire: (space, key, owner, ttlMs) =>
      withKv(async (kv) => {
        for (;;) {
          const entry = await kv.get<Lease>([ROOT, "lease", space, key]);
          if ((live(entry)?.owner ?? owner) !== owner) return false;
          const lease: Lease = { owner, expiresAt: Date.now() + ttlMs };
          const taking = kv.atomic().check(entry).set(entry.key, lease, expiryOf(ttlMs));
          if ((await taking.commit()).ok) return true;
        }
      }),
    release: (space, key, owner) =>
      withKv(async (kv) => {
        const entry = await kv.get<Lease>([ROOT, "lease", space, key]);
        if (entry.value?.owner === owner) await kv.atomic().check(entry).delete(entry.key).commit();
      }),
    async close() {
      await calls.idle();
      const closing = opened;
      opened = undefined;
      await closing?.then((kv) => kv.close(), () => {});
    },
  };
}
