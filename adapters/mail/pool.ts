import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { Bulkhead } from "../../src/resilience/bulkhead.ts";
import { abortable } from "../../src/kit/mod.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import type { Endpoint } from "./connection_options.ts";

/** Servers lock an account after many wrong logins, so a refusal stands for this long. */
const REFUSAL_MS = 30_000;
const GOODBYE_MS = 500;

/** One connection, as its pool sees it. */
export interface Connection {
  /** Connects and logs in. */
  open(): Promise<void>;
  /** Asks the server whether the connection still works, and clears what the last use left. */
  refresh(): Promise<boolean>;
  /** Tells the server that it is leaving. */
  quit(): Promise<void>;
  /** Drops the connection at once. */
  close(): void;
}

export async function hangUp(connection: Connection): Promise<void> {
  await finishesWithin(connection.quit(), GOODBYE_MS);
  connection.close();
}

/** The connections to one endpoint. Each serves one caller at a time. */
export class Pool<Kind extends Connection> {
  readonly endpoint: Endpoint;
  readonly #make: () => Kind;
  readonly #places: Bulkhead;
  readonly #all = new Set<Kind>();
  readonly #idle: Kind[] = [];
  #refusal: { error: unknown; until: number } | undefined;

  constructor(endpoint: Endpoint, make: () => Kind) {
    this.endpoint = endpoint;
    this.#make = make;
    // Those who wait are the routes' own messages, which their sources bound.
    this.#places = new Bulkhead({ capacity: endpoint.poolSize, queueSize: Infinity });
  }

  get size(): number {
    return this.#all.size;
  }

  /** Lends `work` a connection. An abort drops the connection, which is all that stops a command. */
  use<Result>(work: (connection: Kind) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    return this.#places.run(async () => {
      const connection = await this.#take(signal);
      try {
        return await this.#within(connection, () => work(connection), signal);
      } finally {
        if (this.#all.has(connection)) this.#idle.push(connection);
      }
    }, { signal });
  }

  /** Logs in, and keeps the connection for the first caller. */
  verify(): Promise<void> {
    return this.use(() => Promise.resolve());
  }

  async close(): Promise<void> {
    const error = new RoutecraftError("RC6001", "The context has stopped, and its mail is closed.");
    this.#refusal = { error, until: Infinity };
    await Promise.all(this.#idle.splice(0).map(hangUp));
    for (const connection of this.#all) this.#drop(connection);
  }

  async #take(signal: AbortSignal | undefined): Promise<Kind> {
    signal?.throwIfAborted();
    for (let used: Kind | undefined; (used = this.#idle.pop());) {
      if (await this.#within(used, () => used!.refresh(), signal)) return used;
      // The others went the same way, and finding that out could take a timeout each.
      for (const stale of [used, ...this.#idle.splice(0)]) this.#drop(stale);
    }
    if (this.#refusal && this.#refusal.until > Date.now()) throw this.#refusal.error;
    const fresh = this.#make();
    this.#all.add(fresh);
    try {
      await this.#within(fresh, () => fresh.open(), signal);
      return fresh;
    } catch (error) {
      this.#drop(fresh);
      const refused = fieldOf(error, "code") === "RC5012";
      if (refused) this.#refusal = { error, until: Date.now() + REFUSAL_MS };
      throw error;
    }
  }

  async #within<Result>(
    connection: Kind,
    work: () => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    try {
      return await (signal ? abortable(work(), signal) : work());
    } catch (error) {
      if (signal?.aborted) this.#drop(connection);
      throw error;
    }
  }

  #drop(connection: Kind): void {
    this.#all.delete(connection);
    connection.close();
  }
}
