import { pause } from "../../src/kit/mod.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import type { OutboxOutcome, OutboxRow, RelayStorage } from "./storage.ts";

/** An event that has run this long no longer holds the other rows of its claim. */
const SLOW_MS = 1000;

/** The rows that a relay claimed at one time: renews their lease, and stores how they ended. */
export class Claim {
  readonly #storage: RelayStorage;
  readonly #leaseMs: number;
  readonly #owner = crypto.randomUUID();
  /** The positions that are in the route, oldest first, with when each went in. */
  readonly #running = new Map<string, number>();
  readonly #handedBack = deferred();
  /** What has ended, and the storage has not been told. */
  readonly #outcome: OutboxOutcome = { delivered: [], failed: [] };
  /** How many rows the storage has under this claim. */
  #size = 0;
  #heldUntil = 0;
  #renewAt = 0;
  #hasSlowEvent = false;
  #keepingUp: Promise<void> | undefined;

  constructor(storage: RelayStorage, leaseMs: number) {
    this.#storage = storage;
    this.#leaseMs = leaseMs;
  }

  /** Whether its rows are still this relay's to send. */
  get maySend(): boolean {
    return !this.#hasSlowEvent && performance.now() < this.#heldUntil;
  }

  get isRenewalDue(): boolean {
    return performance.now() >= this.#renewAt;
  }

  /** Resolves if an event was slow, once all rows but those that run have been handed back. */
  get handedBack(): Promise<void> {
    return this.#handedBack.promise;
  }

  async take(limit: number): Promise<OutboxRow[]> {
    const askedAt = performance.now();
    const rows = await this.#storage.claim(this.#owner, limit, this.#leaseMs);
    this.#size = rows.length;
    this.#heldUntil = askedAt + this.#leaseMs;
    this.#renewAt = askedAt + this.#leaseMs / 4;
    return rows;
  }

  began(position: string): void {
    this.#running.set(position, performance.now());
  }

  delivered(position: string): void {
    this.#running.delete(position);
    this.#outcome.delivered.push(position);
  }

  failed(failure: OutboxOutcome["failed"][number]): void {
    this.#running.delete(failure.position);
    this.#outcome.failed.push(failure);
  }

  /** Calls `keepUp` at intervals until `work` has ended. */
  async keepDuring(work: Promise<void>): Promise<void> {
    const ended = new AbortController();
    const keeping = (async () => {
      while (await pause(Math.min(this.#leaseMs / 8, SLOW_MS / 4), ended.signal)) {
        await this.keepUp();
      }
    })();
    try {
      await work;
    } finally {
      ended.abort();
      await keeping;
    }
  }

  /** Renews the lease if that is due, and hands back what a slow event holds up. Never rejects. */
  keepUp(): Promise<void> {
    // What fails is tried again next time. If the lease lapses first, nothing more is sent.
    return this.#keepingUp ??= this.#renew().then(() => this.#handBack()).catch(() => {})
      .finally(() => this.#keepingUp = undefined);
  }

  finish(): Promise<void> {
    return this.#storage.finish(this.#owner, this.#outcome);
  }

  async #renew(): Promise<void> {
    if (!this.isRenewalDue) return;
    const askedAt = performance.now();
    this.#renewAt = askedAt + this.#leaseMs / 4;
    const held = await this.#storage.renew(this.#owner, this.#leaseMs);
    if (held === this.#size) this.#heldUntil = askedAt + this.#leaseMs;
  }

  async #handBack(): Promise<void> {
    if (!this.#storage.finishExcept) return;
    const [oldest = Infinity] = this.#running.values();
    this.#hasSlowEvent ||= performance.now() - oldest >= SLOW_MS;
    if (!this.#hasSlowEvent) return;
    const kept = [...this.#running.keys()];
    if (kept.length < this.#size) {
      const { delivered, failed } = this.#outcome;
      const told = { delivered: [...delivered], failed: [...failed] };
      await this.#storage.finishExcept(this.#owner, told, kept);
      delivered.splice(0, told.delivered.length);
      failed.splice(0, told.failed.length);
      this.#size = kept.length;
    }
    this.#handedBack.resolve();
  }
}
