import { HeadersKeys } from "../../../src/headers.ts";
import { unreadable } from "../file_error.ts";
import type { FileRecord, Reading, RecordParser } from "../format.ts";
import { joinBytes, NO_BYTES } from "../text/bytes.ts";
import { Decoder } from "../text/decoder.ts";
import { excerptOf } from "../text/encoding.ts";
import { withoutFinalPadding } from "../text/padding.ts";
import { advance, type Batch, batchOf, type Mark, START } from "./batch.ts";
import type { Input } from "./input.ts";
import { findHead, HEAD_BYTES } from "./leading_nuls.ts";

/** Marks a bad record whose raw text is not what the file holds, so that no replay trusts it. */
export const RAW_IS_PARTIAL = "routecraft.file.raw_is_partial";

const RAW_BYTES_KEPT = 1024;

/**
 * The records from `from` on, a read at a time. Unless the file `isComplete`, a last record that
 * lacks its end is left for a later call.
 */
export async function* batchesOf(
  input: Input,
  reading: Reading,
  from = START,
  isComplete = true,
): AsyncIterable<Batch> {
  const { path, warn, format, settings: { encoding, maxRecordBytes } } = reading;
  let { start, head } = await findHead(input, from, encoding);
  if (from.offset === 0) from = start;
  const decoder = new Decoder(head, { path, encoding, warn });
  const reader = new RecordReader(input, reading, decoder, isComplete);
  const survey = async (parser: RecordParser, enough: () => boolean): Promise<void> => {
    for await (const _ of reader.read(parser, { ...START, offset: start.offset }, NO_BYTES)) {
      if (enough()) return;
    }
  };
  for (let atEnd = input.canRewind && head.length < HEAD_BYTES;;) {
    const headIsAll = atEnd && isComplete;
    const headIsFull = !headIsAll && head.length > maxRecordBytes + HEAD_BYTES;
    const lines = headIsAll ? head : head.subarray(0, decoder.ends.last(head));
    const { text } = decoder.decode(lines, true);
    const parser = format.records!({
      path,
      warn,
      head: withoutFinalPadding(text),
      headIsAll: headIsAll || headIsFull,
      headIsFull,
      survey: input.canRewind ? survey : undefined,
    });
    if (parser) return yield* reader.read(parser, from, input.canRewind ? NO_BYTES : head);
    if (atEnd) return;
    const more = await input.read(start.offset + head.length, head.length || 1, true);
    atEnd = more.length === 0;
    head = joinBytes([head, more]);
  }
}

class RecordReader {
  readonly #input: Input;
  readonly #reading: Reading;
  readonly #decoder: Decoder;
  readonly #isComplete: boolean;

  constructor(input: Input, reading: Reading, decoder: Decoder, isComplete: boolean) {
    this.#input = input;
    this.#reading = reading;
    this.#decoder = decoder;
    this.#isComplete = isComplete;
  }

  /** `pending` is what has been read already, from `mark` on. */
  async *read(parser: RecordParser, mark: Mark, pending: Uint8Array): AsyncIterable<Batch> {
    const { ends } = this.#decoder;
    const { maxRecordBytes, readBytes } = this.#reading.settings;
    // No chunk is longer than a record and its CRLF may be, so no record in one is too long.
    const longest = maxRecordBytes + 2 * ends.width;
    for (let atEnd = false;;) {
      const isFull = pending.length > longest;
      const isLast = atEnd && !isFull && this.#isComplete;
      const wholeLines = ends.last(pending.subarray(0, longest));
      const bytes = isLast ? pending : pending.subarray(0, wholeLines);
      if (bytes.length > 0) {
        const { text: decoded, damaged } = this.#decoder.decode(bytes, mark.line === 1);
        const text = isLast ? withoutFinalPadding(decoded) : decoded;
        const { records, line, isOpen } = await parser.parse({ ...mark, text, isLast, isFull });
        const batch = batchOf(mark, bytes, ends, text, records);
        batch.isUnfinished = wholeLines < bytes.length && !text.endsWith("\n") &&
          records.at(-1)?.lastLine === line - 1;
        const lost = damaged.map((at) => mark.line + at).filter((at) => at < line);
        if (lost.length > 0) this.#failDamaged(batch, lost);
        if (records.length > 0) yield batch;
        const used = isOpen ? ends.after(bytes, line - mark.line) : bytes.length;
        mark = advance(mark, bytes.subarray(0, used), line, mark.row + records.length);
        pending = pending.subarray(used);
      } else if (isFull) {
        const skipped = await this.#skipLongLine(parser, mark, pending);
        if (!skipped) return;
        yield skipped.batch;
        mark = skipped.batch.markAfter(0);
        pending = skipped.rest;
      }
      if (isFull) continue;
      if (atEnd) return;
      // Reading as much again as is held keeps a long record's cost linear.
      const isLong = pending.length > readBytes;
      const length = isLong ? pending.length : readBytes;
      const more = await this.#input.read(mark.offset + pending.length, length, isLong);
      atEnd = more.length === 0;
      pending = joinBytes([pending, more]);
    }
  }

  #failDamaged(batch: Batch, lines: number[]): void {
    const { records } = batch;
    let index = 0;
    for (const line of lines) {
      while (records[index]?.lastLine < line) index++;
      // A line that is in no record is a header, on which all the others depend.
      if (!(records[index]?.line <= line)) throw this.#decoder.damageAt(line);
      const raw = batch.rawOf(index);
      records[index] = this.#partial(records[index], raw, this.#decoder.damageAt(line, raw));
    }
  }

  /** Passes over a line that is too long, without holding it. */
  async #skipLongLine(
    parser: RecordParser,
    start: Mark,
    pending: Uint8Array,
  ): Promise<{ batch: Batch; rest: Uint8Array } | undefined> {
    const { encoding, ends } = this.#decoder;
    const { path, settings: { maxRecordBytes } } = this.#reading;
    const { line, row } = start;
    const kept = pending.subarray(0, Math.min(maxRecordBytes, RAW_BYTES_KEPT));
    const raw = excerptOf(kept, encoding);
    let end = start;
    const pass = (count: number): void => {
      end = advance(end, pending.subarray(0, count), line + 1, row + 1);
      pending = pending.subarray(count);
    };
    while (ends.last(pending) === 0) {
      // The last unit is kept, as it may be a CR or half there.
      pass(Math.max(0, pending.length - pending.length % ends.width - ends.width));
      const more = await this.#input.read(end.offset + pending.length, HEAD_BYTES);
      if (more.length === 0 && !this.#isComplete) return undefined;
      if (more.length === 0) break;
      pending = joinBytes([pending, more]);
    }
    const isUnfinished = ends.last(pending) === 0;
    pass(ends.after(pending, 1));
    const problem = `it is longer than maxRecordBytes, ${maxRecordBytes} bytes`;
    const error = unreadable({ path, line, raw }, problem, "Raise maxRecordBytes.", "RC6004");
    const place = { line, lastLine: line, headers: parser.headers(line, row + 1) };
    const batch: Batch = {
      records: [this.#partial(place, raw, error)],
      isUnfinished,
      markBefore: () => start,
      markAfter: () => end,
      rawOf: () => raw,
    };
    return { batch, rest: pending };
  }

  #partial(record: Omit<FileRecord, "body" | "error">, raw: string, error: unknown): FileRecord {
    const headers = {
      ...record.headers,
      [HeadersKeys.FILE_PATH]: this.#reading.path,
      [HeadersKeys.FILE_LINE]: record.line,
      [RAW_IS_PARTIAL]: true,
    };
    return { ...record, headers, body: raw, error };
  }
}
