import type { Redis } from "ioredis";
import { Tally } from "../../../src/engine/tally.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { Queue } from "../../../src/values/queue.ts";
import type { RawEvent } from "../../bus/adapter.ts";
import type { Connection } from "../connection.ts";
import { keysOf, streamOf, writeFields } from "./entry.ts";
import { TRIM } from "./scripts.ts";

const MAX_WAITING = 100_000;
const GROUP_EVENTS = 1000;
/** A group must be sent well within the timeout, however large its events are. */
const GROUP_BYTES = 4 * 2 ** 20;
/** Redis trims whole nodes of up to this many entries, so trying more often would gain little. */
const TRIM_EVERY = 100;

interface Waiting {
  event: RawEvent;
  resolve(): void;
  reject(error: unknown): void;
}

/** Appends events in order. Those that arrive during one round trip share the next. */
export class Publisher {
  readonly sending = new Tally();
  readonly #connection: Connection;
  readonly #maxLen: number;
  readonly #waiting = new Queue<Waiting>();
  readonly #sinceTrim = new Map<string, number>();

  constructor(connection: Connection, maxLen: number) {
    this.#connection = connection;
    this.#maxLen = maxLen;
  }

  publish(event: RawEvent): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.size >= MAX_WAITING) {
        throw new RoutecraftError("RC6003", `${MAX_WAITING} events already wait to be published.`, {
          suggestion: "Await some before publishing more.",
        });
      }
      this.#waiting.push({ event, resolve, reject });
      if (this.sending.count > 0) return;
      this.sending.add();
      Promise.resolve().then(() => this.#sendAll());
    });
  }

  async #sendAll(): Promise<void> {
    while (this.#waiting.size > 0) {
      const group: Waiting[] = [];
      for (let bytes = 0; bytes < GROUP_BYTES && group.length < GROUP_EVENTS;) {
        const next = this.#waiting.shift();
        if (!next) break;
        group.push(next);
        bytes += next.event.payload.length;
      }
      try {
        await this.#connection.run((client) => this.#send(client, group));
      } catch (error) {
        // With the server away, those behind would each wait for a timeout of their own.
        if ((error as RoutecraftError).code === "RC5010") {
          while (this.#waiting.size > 0) group.push(this.#waiting.shift()!);
        }
        // Rejecting one that was stored, and so has resolved, does nothing.
        for (const { reject } of group) reject(error);
      }
    }
    this.sending.done();
  }

  async #send(client: Redis, group: Waiting[]): Promise<void> {
    const add = (target: Pick<Redis, "xadd">, { event }: Waiting): unknown =>
      target.xadd(writeFields(event, [streamOf(event.eventType), "*"]) as never);
    let failure: Error | undefined;
    if (group.length === 1) {
      await add(client, group[0]);
      group[0].resolve();
    } else {
      const pipeline = client.pipeline();
      for (const waiting of group) add(pipeline as never, waiting);
      for (const [at, [error]] of (await pipeline.exec())!.entries()) {
        if (error) failure ??= error;
        else group[at].resolve();
      }
    }
    if (this.#maxLen !== Infinity) await this.#trim(client, group);
    if (failure) throw failure;
  }

  async #trim(client: Redis, group: Waiting[]): Promise<void> {
    const due = new Set<string>();
    // Computed topics may be without number. Forgetting a count only brings its trim forward.
    if (this.#sinceTrim.size > 10_000) this.#sinceTrim.clear();
    for (const { event: { eventType } } of group) {
      const count = this.#sinceTrim.get(eventType) ?? 0;
      if (count === 0) due.add(eventType);
      this.#sinceTrim.set(eventType, (count + 1) % TRIM_EVERY);
    }
    for (const topic of due) await TRIM(client, keysOf(topic), this.#maxLen);
  }
}
