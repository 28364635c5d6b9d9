import { backoffAfter, pause } from "../../../src/kit/mod.ts";
import type { Delivery, EventReader, ReaderOptions } from "../../bus/adapter.ts";
import { aloneFrom, keepsKilling, TEMPORARY_LIFE } from "../../bus/broker/claims.ts";
import { type Connection, RECONNECT } from "../connection.ts";
import { decodeEntry, type Entry, keysOf, type RawEntry, readEntry } from "./entry.ts";
import { PendingEntries } from "./pending.ts";
import type { Renewer } from "../../bus/broker/renewer.ts";
import { CLAIM, DESTROY, JOIN, ONLY_RETURNED_MS, RENEW_IDLE } from "./scripts.ts";

export interface Tuning {
  blockMs: number;
  count: number;
  claimIdleMs: number;
  maxClaims: number;
}

function idBefore(id: string): string {
  const [ms, sequence] = id.split("-").map(BigInt);
  return sequence > 0n ? `${ms}-${sequence - 1n}` : `${ms - 1n}-${2n ** 64n - 1n}`;
}

/** One consumer of a group. It reads on a connection of its own, since a read blocks it. */
export class StreamReader implements EventReader {
  readonly #shared: Connection;
  readonly #blocking: Connection;
  readonly #options: ReaderOptions;
  readonly #tuning: Tuning;
  readonly #keys: string[];
  readonly #names: [group: string, consumer: string];
  readonly #pending: PendingEntries;
  readonly #renewer: Renewer;
  readonly #closing = new AbortController();
  /** Where the group is made if it is missing. All up to there is known to be done. */
  #resumeAfter: string;
  #lastEntry: Entry = ["", []];
  #troubled = false;
  #isReading = false;
  #sweepAt = 0;
  /** After an outage, live consumers get until then to renew the claims that it made look idle. */
  #graceUntil = 0;
  #stopRenewing: (() => Promise<void>) | undefined;
  #watched: AbortSignal | undefined;

  constructor(
    shared: Connection,
    blocking: Connection,
    consumer: string,
    options: ReaderOptions,
    tuning: Tuning,
    renewer: Renewer,
  ) {
    this.#renewer = renewer;
    this.#shared = shared;
    this.#blocking = blocking;
    this.#options = options;
    this.#tuning = tuning;
    this.#keys = keysOf(options.topic);
    this.#names = [options.group, consumer];
    this.#resumeAfter = options.startFrom === "now" ? "$" : "0-0";
    this.#pending = new PendingEntries(
      shared,
      this.#keys,
      this.#names,
      !options.temporary,
      (error) => this.#lost(error),
    );
  }

  async open(): Promise<this> {
    await this.#join();
    this.#stopRenewing = this.#renewer.add(() => this.#renew());
    return this;
  }

  async read(signal: AbortSignal): Promise<Delivery[]> {
    if (this.#watched !== signal) {
      this.#watched = signal;
      signal.addEventListener("abort", () => this.#blocking.close(), { once: true });
    }
    this.#isReading = true;
    let found: Delivery[] = [];
    for (let failures = 0; found.length === 0 && !signal.aborted;) {
      try {
        const recovering = this.#troubled;
        if (recovering) await this.#recover();
        if (performance.now() >= this.#sweepAt) found = await this.#claim();
        if (found.length === 0 && !signal.aborted) found = await this.#readNew();
        if (!recovering) continue;
        this.#troubled = false;
        this.#options.onHealth();
        failures = 0;
      } catch (error) {
        if (signal.aborted) break;
        this.#lost(error);
        await pause(backoffAfter(++failures, RECONNECT), signal);
      }
    }
    this.#isReading = false;
    return found;
  }

  holds(delivery: Delivery): boolean {
    return this.#pending.has(delivery);
  }

  renewIfDue(): Promise<void> | undefined {
    return this.#renewer.renewIfDue();
  }

  ack(delivery: Delivery): void {
    this.#pending.ack(delivery);
  }

  recordAttempt(delivery: Delivery): void {
    this.#pending.renew([delivery]).catch((error) => this.#lost(error));
  }

  deadLetter(delivery: Delivery, topic: string, metadata: Map<string, string>): Promise<void> {
    return this.#pending.bury(delivery, topic, metadata);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    // Once the socket is gone, Redis can give this consumer nothing more.
    await Promise.all([this.#blocking.close(), this.#stopRenewing?.()]);
    await this.#pending.handBack("all");
    if (!this.#options.temporary) return;
    await this.#shared.run((client) => DESTROY(client, this.#keys, this.#names));
  }

  #lost(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    this.#troubled = true;
    this.#options.onHealth(error);
  }

  async #join(): Promise<void> {
    const { claimIdleMs } = this.#tuning;
    const lifeMs = this.#options.temporary ? claimIdleMs * TEMPORARY_LIFE : 0;
    const [lastRead, oldestPending] = await this.#shared.run((client) =>
      JOIN(client, this.#keys, this.#names, this.#resumeAfter, lifeMs, claimIdleMs)
    );
    this.#resumeAfter = oldestPending ? idBefore(oldestPending) : lastRead;
  }

  async #recover(): Promise<void> {
    await this.#join();
    await this.#pending.renew();
    // The reply to a read may have been lost with the connection.
    await this.#pending.handBack("strays");
    this.#graceUntil = performance.now() + this.#tuning.claimIdleMs / 2;
    this.#sweepAt = 0;
  }

  async #renew(): Promise<void> {
    try {
      // Sent together, because a handler that computes may run before the first reply is read.
      await Promise.all([
        this.#join(),
        this.#pending.sendAcks(),
        this.#pending.renew(),
        this.#isReading && this.#renewUnread(),
      ]);
      // A consumer that is busy with a slow event makes no read that could say so.
      if (this.#troubled && !this.#isReading) this.#options.onHealth();
    } catch (error) {
      this.#lost(error);
    }
  }

  /** The reply to a read may wait in its socket, unknown to the pending, while handlers compute. */
  #renewUnread(): Promise<unknown> {
    const { claimIdleMs, count } = this.#tuning;
    const idleMs = Math.ceil(claimIdleMs / 8);
    return this.#shared.run((client) => RENEW_IDLE(client, this.#keys, this.#names, idleMs, count));
  }

  async #claim(): Promise<Delivery[]> {
    const { blockMs, count, claimIdleMs, maxClaims } = this.#tuning;
    const idleMs = performance.now() < this.#graceUntil ? ONLY_RETURNED_MS : claimIdleMs;
    const alone = aloneFrom(maxClaims);
    await this.#pending.sendAcks();
    const claimed = await this.#shared.run((client) =>
      CLAIM(client, this.#keys, this.#names, idleMs, count, alone)
    );
    if (claimed.length === 0) {
      this.#sweepAt = performance.now() + Math.min(blockMs, claimIdleMs / 2);
    }
    return claimed.flatMap(([entry, attempt, claims, waitMs, asked]) => {
      const wait = waitMs == null ? undefined : { until: Date.now() + waitMs, asked: asked === 1 };
      return this.#hold(entry, attempt, claims, claims >= alone, wait) ?? [];
    });
  }

  async #readNew(): Promise<Delivery[]> {
    // After an outage the first read does not block, so that its success is known at once.
    const untilSweep = this.#troubled ? 1 : Math.ceil(this.#sweepAt - performance.now());
    const blockMs = Math.max(untilSweep, 1);
    const { count } = this.#tuning;
    const reply = await this.#blocking.run(async (client) => {
      const pipeline = client.pipeline();
      this.#pending.addAcksTo(pipeline);
      const from = ["STREAMS", this.#keys[0], ">"] as const;
      pipeline.xreadgroupBuffer("GROUP", ...this.#names, "COUNT", count, "BLOCK", blockMs, ...from);
      const results = (await pipeline.exec())!;
      for (const [error] of results) if (error) throw error;
      return results.at(-1)![1] as [unknown, RawEntry[]][] | null;
    }, blockMs);
    const found: Delivery[] = [];
    // Taken out, because the reply itself lives until a full collection, and its buffers with it.
    for (const raw of reply?.[0][1].splice(0) ?? []) {
      const entry = this.#lastEntry = decodeEntry(raw, this.#lastEntry);
      const delivery = this.#hold(entry, 1, 0, false);
      if (delivery) found.push(delivery);
    }
    return found;
  }

  #hold(
    entry: Entry,
    attempt: number,
    claims: number,
    suspect: boolean,
    wait?: Delivery["wait"],
  ): Delivery | undefined {
    const { id, event, refusal, onlyFor } = readEntry(this.#options.topic, entry);
    const delivery = {
      id,
      event,
      attempt,
      wait,
      suspect,
      refusal: claims > this.#tuning.maxClaims ? keepsKilling(claims) : refusal,
    };
    if (!this.#pending.add(delivery, claims)) return undefined;
    if (!onlyFor || onlyFor === this.#options.group) return delivery;
    this.#pending.ack(delivery);
  }
}
