import type { CraftContext } from "../../../src/api/context.ts";
import { messageOf } from "../../../src/errors.ts";
import type { Batch } from "../read/batch.ts";
import { type Checkpoint, digestOf, type Position, toCheckpoint } from "./checkpoints.ts";

const SAVE_EVERY_MS = 200;

type Settle = (settlement: { ack: boolean }) => void;

/** One batch's acknowledgements. */
interface Span {
  batch: Batch;
  inode: string;
  acked: Uint8Array;
  /** How many records must be acknowledged for it to be done. */
  size: number;
  /** How many from its start are. */
  done: number;
}

export function positionAfter(batch: Batch, index: number, inode: string): Position {
  if (!batch.isUnfinished || index < batch.records.length - 1) {
    return { ...batch.markAfter(index), inode };
  }
  return { ...batch.markBefore(index), inode, unfinished: digestOf(batch.rawOf(index)) };
}

/**
 * Keeps one file's checkpoint at the last record with everything before it acknowledged. Records
 * settle in any order, and it holds only the batches that still have one in flight.
 */
export class Ledger {
  readonly #context: CraftContext;
  readonly #path: string;
  readonly #store: (checkpoint: Checkpoint) => Promise<void>;
  readonly #spans: Span[] = [];
  /** The furthest record that the next save may name. */
  #reached: { span: Span; index: number } | undefined;
  #isHeldBack = false;
  #isClosed = false;
  #unsettled = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #saving: Promise<void> | undefined;

  constructor(
    context: CraftContext,
    path: string,
    store: (checkpoint: Checkpoint) => Promise<void>,
  ) {
    this.#context = context;
    this.#path = path;
    this.#store = store;
  }

  /** Whether all that was handed over is settled and saved. */
  get isIdle(): boolean {
    return this.#unsettled === 0 && !this.#reached && !this.#saving;
  }

  /** Resolves when no save is under way. */
  async saved(): Promise<void> {
    while (this.#saving) await this.#saving;
  }

  /** Gives each record its `settle`. One that is `optional` holds nothing back when it fails. */
  open(batch: Batch, inode: string): (index: number, optional: boolean) => Settle | undefined {
    const size = batch.records.length;
    const span: Span = { batch, inode, size, acked: new Uint8Array(size), done: 0 };
    if (!this.#isHeldBack) this.#spans.push(span);
    return (index, optional) => {
      if (this.#isHeldBack) return undefined;
      this.#unsettled++;
      return ({ ack }) => {
        if (ack) span.acked[index] = 1;
        else if (optional) span.size = index;
        else this.#holdBack(span, index);
        this.#advance(span);
        if (--this.#unsettled === 0 && this.#isClosed) this.#save();
      };
    };
  }

  /** Says that no more records come, so that the last settlement is saved at once. */
  close(): void {
    this.#isClosed = true;
    if (this.#unsettled === 0) this.#save();
  }

  /** No checkpoint can pass a failure that was not stored, so what follows it is forgotten. */
  #holdBack(span: Span, index: number): void {
    const at = this.#spans.indexOf(span);
    if (at >= 0) this.#spans.length = at + 1;
    if (this.#isHeldBack) return;
    this.#isHeldBack = true;
    const { line } = span.batch.records[index];
    this.#context.logger.warn(
      `Line ${line} of ${this.#path} was not acknowledged, so the next run starts there at the latest.`,
    );
  }

  #advance(span: Span): void {
    const spans = this.#spans;
    const before = span.done;
    while (span.acked[span.done]) span.done++;
    if (span !== spans[0]) {
      if (span.done < span.size) return;
      // Behind a slow record, a run of finished batches is as good as its last.
      const isDone = (one: Span | undefined): boolean => !!one && one.done === one.acked.length;
      const at = spans.indexOf(span);
      if (at > 0 && isDone(spans[at + 1])) spans.splice(at, 1);
      if (at > 1 && isDone(spans[at]) && isDone(spans[at - 1])) spans.splice(at - 1, 1);
      return;
    }
    if (span.done === before && span.done < span.size) return;
    for (let first: Span | undefined = span; first; first = spans[0]) {
      if (first.done > 0) this.#reached = { span: first, index: first.done - 1 };
      if (first.done < first.size) break;
      spans.shift();
    }
    this.#timer ??= setTimeout(() => this.#save(), SAVE_EVERY_MS);
  }

  #save(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#reached && !this.#saving) this.#context.track(this.#saving = this.#write());
  }

  async #write(): Promise<void> {
    const reached = this.#reached!;
    const { span: { batch, inode }, index } = reached;
    this.#reached = undefined;
    let isSaved = false;
    try {
      await this.#store(toCheckpoint(positionAfter(batch, index, inode)));
      isSaved = true;
    } catch (error) {
      const what = `The checkpoint of ${this.#path} was not saved, so a rerun repeats more`;
      this.#context.logger.error({ err: error }, `${what}: ${messageOf(error)}`);
      this.#context.emit("error", { error });
    }
    this.#saving = undefined;
    const hasMoved = this.#reached !== undefined;
    if (!isSaved) this.#reached ??= reached;
    // A timer that fired, or a close that came, during this write found it busy.
    if (hasMoved && this.#timer === undefined) this.#save();
  }
}
