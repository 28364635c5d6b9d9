import { newerFormat } from "../../../src/kit/mod.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "../../../src/state/store.ts";

const VERSION = 1;

/** What is known of a message from its first delivery until nothing is left to do for it. */
export interface Entry {
  /** How many deliveries failed. */
  failures: number;
  /** How many deliveries began and never ended. One that is under way counts. */
  crashes: number;
  /** When it may be delivered again, in epoch milliseconds. */
  dueAt: number;
  /** Whether it was acknowledged, and only waits to be marked seen. */
  done: boolean;
}

/** What a source has delivered from one folder under one UIDVALIDITY, kept in a state store. */
export class DeliveryLog {
  readonly entries = new Map<number, Entry>();
  /** For a source that flags cannot guide: every UID up to this is finished or has an entry. */
  cursor = 0;
  /** Whether the store held records from before the folder was renumbered. */
  wasRenumbered = false;
  readonly #store: StateStore | undefined;
  readonly #space: string;
  readonly #prefix: string;
  #writes: Promise<unknown> = Promise.resolve();

  constructor(store: StateStore | undefined, space: string, uidValidity: number) {
    this.#store = store;
    this.#space = space;
    this.#prefix = `${uidValidity}:`;
  }

  /** Reads what earlier runs left, and deletes what no longer applies. */
  async load(fresh: boolean): Promise<void> {
    const store = this.#store;
    if (!store) return;
    const stale: string[] = [];
    for (let after: string | undefined, more = true; more;) {
      const page = await store.list(this.#space, { after, limit: DEFAULT_PAGE_SIZE });
      for (const { key, value } of page) {
        const { version, cursor, ...entry } = value as Entry & { version: number; cursor?: number };
        if (version > VERSION) throw newerFormat("A mail source's record", version, VERSION);
        if (fresh || !key.startsWith(this.#prefix)) stale.push(key);
        else if (cursor !== undefined) this.cursor = cursor;
        else this.entries.set(Number(key.slice(this.#prefix.length)), entry);
        after = key;
      }
      more = page.length === DEFAULT_PAGE_SIZE;
    }
    this.wasRenumbered = !fresh && stale.length > 0;
    for (const key of stale) await store.delete(this.#space, key);
  }

  put(uid: number, entry: Entry): Promise<void> {
    this.entries.set(uid, entry);
    return this.#write(uid, entry);
  }

  /** Call it after `put`, or a crash between the two would skip the message. */
  async advance(cursor: number): Promise<void> {
    if (cursor <= this.cursor) return;
    await this.#write("cursor", { cursor });
    this.cursor = cursor;
  }

  forget(uid: number): Promise<void> {
    this.entries.delete(uid);
    return this.#write(uid, undefined);
  }

  /** Writes go one by one, since a store with many connections could reorder them. */
  async #write(name: number | string, value: object | undefined): Promise<void> {
    const store = this.#store;
    if (!store) return;
    const key = this.#prefix + name;
    const written = this.#writes.then((): Promise<unknown> =>
      value
        ? store.set(this.#space, key, { version: VERSION, ...value })
        : store.delete(this.#space, key)
    );
    this.#writes = written.catch(() => {});
    await written;
  }
}
