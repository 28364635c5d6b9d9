import { onNextTurn } from "../platform/turn.ts";
import { type Deferred, deferred } from "./maybe_promise.ts";
import { Queue } from "./queue.ts";
import { WaitGroup } from "./wait_group.ts";

/** One item of a group that is being written. Only the first call of either function counts. */
export interface PendingWrite<Item, Result = void> {
  /** What was added. */
  readonly item: Item;
  /** Says that this item is written. */
  resolve(result: Result): void;
  /** Fails this item alone. */
  reject(error: unknown): void;
}

/**
 * Writes items in groups, in order, one group at a time. The items that arrive in one turn of the
 * event loop, or during one write, share the next write.
 *
 * ```ts ignore
 * const queue = new WriteQueue<Row>((group) => insertAll(group.map(({ item }) => item)));
 * const destination: Destination<Row> = {
 *   send: ({ body }) => queue.add(body),
 *   sendGrouped: ({ body }) => ({ written: queue.add(body), room: queue.room }),
 * };
 * ```
 */
export class WriteQueue<Item, Result = void> {
  readonly #write: (group: PendingWrite<Item, Result>[]) => Promise<void>;
  readonly #maxItems: number;
  readonly #maxBytes: number;
  readonly #bytesOf: ((item: Item) => number) | undefined;
  readonly #eager: boolean;
  readonly #waiting = new Queue<PendingWrite<Item, Result>>();
  readonly #busy = new WaitGroup();
  #waitingBytes = 0;
  #isWriting = false;
  #room: Deferred<void> | undefined;

  /**
   * When `write` resolves, the items that it did not settle itself are written. When it rejects,
   * they fail. A group ends at `maxItems` (1,000), or once `bytesOf` its items add up to `maxBytes`
   * (4 MiB). An `eager` queue does not wait for the end of the turn.
   */
  constructor(
    write: (group: PendingWrite<Item, Result>[]) => Promise<void>,
    options: {
      maxItems?: number;
      maxBytes?: number;
      bytesOf?: (item: Item) => number;
      eager?: boolean;
    } = {},
  ) {
    this.#write = write;
    this.#maxItems = options.maxItems ?? 1000;
    this.#maxBytes = options.maxBytes ?? 4 * 2 ** 20;
    this.#bytesOf = options.bytesOf;
    this.#eager = options.eager ?? false;
  }

  /** How many items wait for their write to begin. */
  get size(): number {
    return this.#waiting.size;
  }

  /** Set while a full group waits. It resolves when there is room for more. */
  get room(): Promise<void> | undefined {
    return this.#isFull ? (this.#room ??= deferred()).promise : undefined;
  }

  get #isFull(): boolean {
    return this.#waiting.size >= this.#maxItems || this.#waitingBytes >= this.#maxBytes;
  }

  /** Resolves when the item is written. */
  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waitingBytes += this.#bytesOf?.(item) ?? 0;
      this.#waiting.push({ item, resolve, reject });
      if (this.#isWriting) return;
      if (this.#waiting.size === 1) this.#busy.add();
      if (this.#eager || this.#isFull) {
        this.#isWriting = true;
        Promise.resolve().then(() => this.#writeAll());
      } else if (this.#waiting.size === 1) {
        onNextTurn(() => this.#isWriting || this.#waiting.size === 0 || this.#writeAll());
      }
    });
  }

  /** For `write` to call when the peer is away: fails the items behind its group too. */
  failWaiting(error: unknown): void {
    while (this.#waiting.size > 0) for (const { reject } of this.#nextGroup()) reject(error);
  }

  /** Resolves when all that was added has been written, or has failed. */
  idle(): Promise<void> {
    return this.#busy.idle();
  }

  async #writeAll(): Promise<void> {
    this.#isWriting = true;
    while (this.#waiting.size > 0) {
      const group = this.#nextGroup();
      try {
        await this.#write(group);
        for (const { resolve } of group) resolve(undefined as Result);
      } catch (error) {
        for (const { reject } of group) reject(error);
      }
    }
    this.#isWriting = false;
    this.#busy.done();
  }

  #nextGroup(): PendingWrite<Item, Result>[] {
    const group: PendingWrite<Item, Result>[] = [];
    let bytes = 0;
    while (bytes < this.#maxBytes && group.length < this.#maxItems && this.#waiting.size > 0) {
      const next = this.#waiting.shift()!;
      group.push(next);
      bytes += this.#bytesOf?.(next.item) ?? 0;
    }
    this.#waitingBytes -= bytes;
    if (!this.#isFull) {
      this.#room?.resolve();
      this.#room = undefined;
    }
    return group;
  }
}
