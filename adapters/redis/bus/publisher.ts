import type { Redis } from "ioredis";
import { RoutecraftError } from "../../../src/errors.ts";
import { type PendingWrite, WriteQueue } from "../../../src/kit/mod.ts";
import type { RawEvent } from "../../bus/adapter.ts";
import { type Connection, isFull } from "../connection.ts";
import { keysOf, streamOf, writeFields } from "./entry.ts";
import { PublishHealth } from "../../bus/broker/publish_health.ts";
import { TRIM } from "./scripts.ts";

const MAX_WAITING = 100_000;
/** Redis trims whole nodes of up to this many entries, so trying more often would gain little. */
const TRIM_EVERY = 100;

/** The stream of the topic with no name, which never exists. */
const NO_STREAM = streamOf("");

type Waiting = PendingWrite<RawEvent>;

/** Appends events in order. Those that arrive during one round trip share the next. */
export class Publisher {
  readonly health = new PublishHealth(() => this.#probe());
  readonly #connection: Connection;
  readonly #maxLen: number;
  // A group must be sent well within the timeout, however large its events are.
  readonly #queue = new WriteQueue<RawEvent>((group) => this.#sendGroup(group), {
    bytesOf: ({ payload }) => payload.length,
    eager: true,
  });
  readonly #sinceTrim = new Map<string, number>();

  constructor(connection: Connection, maxLen: number) {
    this.#connection = connection;
    this.#maxLen = maxLen;
  }

  publish(event: RawEvent): Promise<void> {
    if (this.#queue.size < MAX_WAITING) return this.#queue.add(event);
    return Promise.reject(
      new RoutecraftError("RC6003", `${MAX_WAITING} events already wait to be published.`, {
        suggestion: "Await some before publishing more.",
      }),
    );
  }

  /** Resolves when all that was published has been sent. */
  async close(): Promise<void> {
    await this.#queue.idle();
    this.health.close();
  }

  async #sendGroup(group: Waiting[]): Promise<void> {
    try {
      await this.#connection.run((client) => this.#send(client, group));
      this.health.succeeded();
    } catch (error) {
      this.health.failed(error);
      // With the server away, those behind would each wait for a timeout of their own.
      if ((error as RoutecraftError).code === "RC5010") this.#queue.failWaiting(error);
      throw error;
    }
  }

  async #send(client: Redis, group: Waiting[]): Promise<void> {
    const due = this.#dueForTrim(group);
    let errors = await this.#append(client, group);
    if (this.#maxLen !== Infinity && errors.some((error) => error && isFull(error))) {
      // Any of the streams may hold what has been acknowledged since it was last trimmed.
      await this.#trim(client, this.#sinceTrim.keys());
      // One that was refused before another was stored would now be out of order, and stays refused.
      const from = errors.lastIndexOf(null) + 1;
      errors = [...errors.slice(0, from), ...await this.#append(client, group.slice(from))];
    }
    await this.#trim(client, due);
    for (const error of errors) if (error) throw error;
  }

  /** Resolves the events that Redis stores. Gives the error of each, or `null`. */
  async #append(client: Redis, group: Waiting[]): Promise<(Error | null)[]> {
    const add = (target: Pick<Redis, "xadd">, { item: event }: Waiting): Promise<unknown> =>
      target.xadd(writeFields(event, [streamOf(event.eventType), "*"]) as never);
    let errors: (Error | null)[];
    if (group.length === 1) errors = [await add(client, group[0]).then(() => null, (e) => e)];
    else {
      const pipeline = client.pipeline();
      for (const waiting of group) add(pipeline as never, waiting);
      errors = (await pipeline.exec())!.map(([error]) => error);
    }
    for (const [at, error] of errors.entries()) if (!error) group[at].resolve();
    return errors;
  }

  #dueForTrim(group: Waiting[]): string[] {
    if (this.#maxLen === Infinity) return [];
    const due = new Set<string>();
    // Computed topics may be without number. Forgetting a count only brings its trim forward.
    if (this.#sinceTrim.size > 10_000) this.#sinceTrim.clear();
    for (const { item: { eventType } } of group) {
      const count = this.#sinceTrim.get(eventType) ?? 0;
      if (count === 0) due.add(eventType);
      this.#sinceTrim.set(eventType, (count + 1) % TRIM_EVERY);
    }
    return [...due];
  }

  async #trim(client: Redis, topics: Iterable<string>): Promise<void> {
    await Promise.all(Array.from(topics, (topic) => TRIM(client, keysOf(topic), this.#maxLen)));
  }

  /** Frees what it can, and rejects if Redis would still refuse an event. It stores nothing. */
  #probe(): Promise<void> {
    return this.#connection.run(async (client) => {
      // A key that is in the way of one topic says nothing of the server.
      await this.#trim(client, this.#sinceTrim.keys()).catch(() => {});
      await client.xadd(NO_STREAM, "NOMKSTREAM", "*", "payload", "").catch((error) => {
        // Nor does it that the user's rights cover only its own topics.
        if (!/^NOPERM/.test(error.message)) throw error;
      });
    });
  }
}
