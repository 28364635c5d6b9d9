import type { ScheduleChange, ScheduleEntry } from "../../../state/schedule.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import { ending, fromText, type ParkedRecord } from "./record.ts";
import type { Target, Writer } from "./writer.ts";

/** A parked message that this process has taken up. */
export class Claim implements Target {
  readonly key: string;
  readonly queue: string;
  /** How many times it has been taken up at this place, this time included. */
  readonly count: number;
  readonly record: ParkedRecord;
  version: string;
  /** Whether its entry has been written again, because the message was parked at a later place. */
  hasMoved = false;

  constructor({ key, queue, claims, version, value }: ScheduleEntry) {
    this.key = key;
    this.queue = queue!;
    this.count = claims;
    this.record = fromText(value);
    this.version = version;
  }

  /** A change of its entry. Unless `fields` say otherwise, the entry stays claimed. */
  change(fields: Partial<ScheduleChange>): ScheduleChange {
    const { key, version, queue, count } = this;
    return { key, expect: version, version, queue, claims: count, ...fields };
  }
}

/** The claims that this process holds. One timer renews them all. */
export class Claims {
  readonly leaseMs: number;
  readonly #held = new Map<string, Claim>();
  readonly #writer: Writer;
  #timer: ReturnType<typeof setInterval> | undefined;
  #isRenewing = false;

  constructor(writer: Writer, leaseMs: number) {
    this.#writer = writer;
    this.leaseMs = leaseMs;
  }

  /**
   * Holds an entry that the store has just given. Gives nothing if its message runs here already,
   * which happens when the claim lapsed while the store was away, or when the clock jumped.
   */
  hold(entry: ScheduleEntry): Claim | undefined {
    const running = this.#held.get(entry.key);
    if (running && !running.hasMoved && entry.claims > 1) {
      return void (running.version = entry.version);
    }
    const claim = new Claim(entry);
    this.#held.set(claim.key, claim);
    this.#timer ??= setInterval(() => this.#renew(), this.leaseMs / 4);
    return claim;
  }

  /** Deletes the entry of a message that has ended. */
  finish(claim: Claim): Promise<unknown> {
    // With a new version, a renewal that is on its way cannot put it back in its queue.
    return this.#end(claim, { version: sortableId(), queue: undefined, ...ending(claim.record) });
  }

  /** Gives a message back without counting this claim against it. */
  putBack(claim: Claim): Promise<unknown> {
    return this.#end(claim, { version: sortableId(), claims: claim.count - 1 });
  }

  /** Stops renewing. Unless the entry has changed, it is due again when the claim lapses. */
  forget(claim: Claim): void {
    if (this.#held.get(claim.key) === claim) this.#held.delete(claim.key);
    if (this.#held.size === 0) this.close();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #end(claim: Claim, fields: Partial<ScheduleChange>): Promise<void> {
    try {
      if (!claim.hasMoved) await this.#writer.write(claim, () => [claim.change(fields)], true);
    } finally {
      this.forget(claim);
    }
  }

  async #renew(): Promise<void> {
    if (this.#isRenewing) return;
    this.#isRenewing = true;
    const renewals = [...this.#held.values()].filter(({ hasMoved }) => !hasMoved)
      .map((claim) => this.#writer.commit([claim.change({ dueInMs: this.leaseMs })]));
    // A renewal that fails only lets the claim lapse, and then the message may run twice.
    await Promise.allSettled(renewals);
    this.#isRenewing = false;
  }
}
