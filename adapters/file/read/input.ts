import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import type { Readable } from "node:stream";
import { fs, standardStreams } from "../../../src/platform/files.ts";
import { abortable } from "../../../src/kit/mod.ts";
import { finishesWithin } from "../../../src/resilience/sleep.ts";
import { STANDARD_STREAM } from "../options.ts";
import { joinBytes, NO_BYTES } from "../text/bytes.ts";

/** How long a pipe may be silent before what it has given is used as it is. */
const SILENCE_MS = 200;

/** Bytes to read: a file, or a pipe, which can only be read forwards. */
export interface Input {
  readonly canRewind: boolean;
  /** What a regular file was like when it was opened, or last looked at. */
  readonly stats?: Stats;
  /** Its length in bytes, if that is known before it is read. */
  readonly size?: number | undefined;
  /** How many NULs it starts with, once they have been counted. */
  leadingNuls?: number;
  /**
   * Up to `length` bytes, and none only at the end. A pipe gives what it has, unless `patient`
   * makes it gather more for as long as they keep coming.
   */
  read(offset: number, length: number, patient?: boolean): Promise<Uint8Array>;
  close(): Promise<void>;
}

export class FileInput implements Input {
  readonly canRewind = true;
  stats: Stats;
  /** Nothing is read past this, whatever has been appended since. */
  end = Infinity;
  readonly #handle: FileHandle;
  #readTo = 0;
  #ahead: { offset: number; length: number; bytes: Promise<Uint8Array> } | undefined;
  #reading: Promise<unknown> | undefined;

  static async open(path: string): Promise<FileInput> {
    const handle = await fs().promises.open(path, "r");
    return new FileInput(handle, await handle.stat());
  }

  constructor(handle: FileHandle, stats: Stats) {
    this.#handle = handle;
    this.stats = stats;
  }

  /** What the file is like now. It is asked after each read, where a promise would cost more. */
  statsNow(): Stats {
    return fs().fstatSync(this.#handle.fd);
  }

  /** Looks at the file again, and reads no further than it now goes. */
  async refresh(): Promise<Stats> {
    this.#ahead = undefined;
    this.stats = await this.#handle.stat();
    this.end = this.stats.size;
    return this.stats;
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const ahead = this.#ahead;
    const isAhead = ahead?.offset === offset && ahead.length === length;
    this.#ahead = undefined;
    const bytes = await (isAhead ? ahead.bytes : this.#readAt(offset, length));
    if (bytes.length === length && offset > 0 && offset === this.#readTo) {
      // The disk fetches the next piece while this one is worked on.
      const next = this.#readAt(offset + length, length);
      this.#ahead = { offset: offset + length, length, bytes: next };
      this.#reading = next.catch(() => {});
    }
    this.#readTo = offset + bytes.length;
    return bytes;
  }

  async #readAt(offset: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.end - offset)));
    if (bytes.length === 0) return bytes;
    return bytes.subarray(0, (await this.#handle.read(bytes, 0, bytes.length, offset)).bytesRead);
  }

  async close(): Promise<void> {
    await this.#reading;
    await this.#handle.close();
  }
}

class PipeInput implements Input {
  readonly canRewind = false;
  readonly #stream: Readable;
  readonly #pieces: AsyncIterator<Uint8Array>;
  readonly #signal: AbortSignal | undefined;
  #bytes = NO_BYTES;
  #offset = 0;
  #next: Promise<IteratorResult<Uint8Array>> | undefined;

  constructor(stream: Readable, signal: AbortSignal | undefined) {
    this.#stream = stream;
    this.#pieces = stream[Symbol.asyncIterator]();
    this.#signal = signal;
  }

  async read(offset: number, length: number, patient = false): Promise<Uint8Array> {
    const parts = [this.#bytes.subarray(offset - this.#offset)];
    for (let size = parts[0].length; size === 0 || (patient && size < length);) {
      this.#next ??= this.#pieces.next();
      if (size > 0 && !await finishesWithin(this.#next, SILENCE_MS)) break;
      // A pipe that a stop closed has not ended, and its last line may be half there.
      const { done, value } =
        await (this.#signal ? abortable(this.#next, this.#signal) : this.#next);
      if (done) break;
      this.#next = undefined;
      parts.push(value);
      size += value.length;
    }
    this.#offset = offset;
    return (this.#bytes = joinBytes(parts)).subarray(0, length);
  }

  close(): Promise<void> {
    this.#stream.destroy();
    return Promise.resolve();
  }
}

export async function openInput(path: string, signal?: AbortSignal): Promise<Input> {
  if (path === STANDARD_STREAM) return new PipeInput(standardStreams().stdin, signal);
  const stats = await fs().promises.stat(path);
  if (stats.isDirectory()) throw { code: "EISDIR" };
  return stats.isFile() ? FileInput.open(path) : new PipeInput(fs().createReadStream(path), signal);
}

/** The bytes from `offset` up to `end`, a piece at a time. */
export async function* piecesOf(
  input: Input,
  offset = 0,
  end = Infinity,
  // An even length keeps the units of UTF-16 whole.
  pieceBytes = (input.size ?? input.stats?.size ?? 0) > 1024 * 1024 ? 1024 * 1024 : 64 * 1024,
): AsyncIterable<Uint8Array> {
  while (offset < end) {
    const bytes = await input.read(offset, Math.min(pieceBytes, end - offset));
    if (bytes.length === 0) return;
    offset += bytes.length;
    yield bytes;
  }
}
