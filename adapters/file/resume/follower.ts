import type { MessageOptions } from "../../../src/api/adapter.ts";
import type { AckLedger } from "../../../src/kit/mod.ts";
import { sha256 } from "../../../src/platform/files.ts";
import type { FileRecord } from "../format.ts";
import { type Batch, START } from "../read/batch.ts";
import type { Input } from "../read/input.ts";
import { batchesOf } from "../read/record_reader.ts";
import type { Subscription } from "../read/subscription.ts";
import { withInput } from "../read/whole.ts";
import {
  type Checkpoint,
  digestOf,
  inodeOf,
  keyOf,
  type Position,
  positionIn,
  toCheckpoint,
} from "./checkpoints.ts";

/**
 * What is known of a file's writer. One that is `writing` may be inside a record. One that is
 * `quiet` seems done, but may come back. One that is `gone` has moved on to another file.
 */
export type Writer = "writing" | "quiet" | "gone";

/** Hands over the records of one path that have not been handed over yet. */
export class Follower {
  /** After the last record that was handed over. */
  position: Position | undefined;
  readonly #run: Subscription;
  readonly #path: string;
  readonly #ledger: AckLedger<Position>;

  constructor(run: Subscription, path: string, ledger: AckLedger<Position>) {
    this.#run = run;
    this.#path = path;
    this.#ledger = ledger;
  }

  /**
   * Reads on, to where the file went when it was last looked at. It ends early, without what it has
   * just read, if `isIntact` finds that the file was rewritten meanwhile.
   */
  async readOn(input: Input, writer: Writer, isIntact?: () => Promise<boolean>): Promise<void> {
    const run = this.#run;
    const { offer, checkpoints } = run;
    const key = keyOf(this.#path);
    const inode = inodeOf(input);
    const from = this.position ?? { ...START, hash: sha256(), inode };
    let { unfinished } = from;
    const reading = { ...run, path: this.#path };
    let last: Batch | undefined;
    try {
      for await (const batch of batchesOf(input, reading, from, writer !== "writing")) {
        if (isIntact && !await isIntact()) return;
        const { records } = last = batch;
        const settleOf = this.#ledger.trackAll(
          records.length,
          (at) => positionAfter(batch, at, inode),
          (at) => `Line ${records[at].line}`,
        );
        const mayGrow = batch.isUnfinished && writer === "quiet" ? records.length - 1 : -1;
        for (let at = 0; at < records.length; at++) {
          if (run.isStopped) return;
          const { body, headers, error } = records[at];
          // It may only be half written, so it is no dead letter yet: the next read has it again.
          const redelivers = error !== undefined && at === mayGrow;
          const settle = settleOf(at, redelivers);
          const isRepeat = unfinished && this.#isRepeat(batch, unfinished, records[at], redelivers);
          unfinished = undefined;
          let options: MessageOptions | undefined = error ? { error, redelivers } : undefined;
          if (checkpoints) {
            const position = checkpoints.positionOf(
              key,
              () => toCheckpoint(positionAfter(batch, at, inode)),
            );
            options = options ? { ...options, position } : { position };
          }
          const room = isRepeat
            ? settle?.({ ack: !redelivers })
            : offer(body, headers, settle, options);
          if (room instanceof Promise) await room;
        }
      }
    } finally {
      if (last) this.position = positionAfter(last, last.records.length - 1, inode);
    }
  }

  /** Reads on in a gzip file. Its positions count unpacked bytes, so it is unpacked from the start. */
  readArchive(known: Checkpoint | undefined): Promise<void> {
    return withInput(this.#run, this.#path, async (input) => {
      this.position = known && await positionIn(input, known);
      if (known && !this.position) {
        this.#run.warn(`${this.#path} was replaced, and is read from its start.`);
      }
      await this.readOn(input, "gone");
    });
  }

  /** Whether the first record is the unfinished one that was handed over, with nothing added. */
  #isRepeat(batch: Batch, digest: string, record: FileRecord, mayStillGrow: boolean): boolean {
    if (digestOf(batch.rawOf(0)) === digest) return !record.error || mayStillGrow;
    this.#run.warn(
      `Line ${record.line} of ${this.#path} had no line end when it was read, and has changed since. It is read again.`,
    );
    return false;
  }
}

export function positionAfter(batch: Batch, index: number, inode: string): Position {
  if (!batch.isUnfinished || index < batch.records.length - 1) {
    return { ...batch.markAfter(index), inode };
  }
  return { ...batch.markBefore(index), inode, unfinished: digestOf(batch.rawOf(index)) };
}
