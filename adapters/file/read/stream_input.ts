import { joinBytes, NO_BYTES } from "../text/bytes.ts";
import type { Input } from "./input.ts";

/** Detection reads a file's start more than once, so this much of it is kept. */
const KEPT_START_BYTES = 128 * 1024;
/** Up to this far ahead, reading on costs less than asking anew. */
const SKIP_BYTES = 256 * 1024;

interface Abilities {
  size?: number;
  /** Whether `open` can start at any offset. Otherwise it is only asked for 0. */
  canSeek?: boolean;
  canRewind?: boolean;
}

/** Reads by offset from bytes that come as a stream. Going back opens the stream again. */
export class StreamInput implements Input {
  readonly canRewind: boolean;
  readonly size: number | undefined;
  readonly #open: (offset: number) => AsyncIterable<Uint8Array>;
  readonly #canSeek: boolean;
  #pieces: AsyncIterator<Uint8Array> | undefined;
  /** The latest bytes of the stream, and the offset at which they end. */
  #held = NO_BYTES;
  #end = 0;

  constructor(
    open: (offset: number) => AsyncIterable<Uint8Array>,
    { size, canSeek = false, canRewind = true }: Abilities,
  ) {
    this.canRewind = canRewind;
    this.size = size;
    this.#open = open;
    this.#canSeek = canSeek;
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const isFarAhead = this.#canSeek && offset > this.#end + SKIP_BYTES;
    if (!this.#pieces || offset < this.#end - this.#held.length || isFarAhead) {
      await this.close();
      this.#end = this.#canSeek ? offset : 0;
      this.#pieces = this.#open(this.#end)[Symbol.asyncIterator]();
    }
    if (this.#end < offset + length) {
      await this.#fill(offset < KEPT_START_BYTES ? 0 : offset, offset + length);
    }
    const at = offset - (this.#end - this.#held.length);
    return this.#held.subarray(at, at + length);
  }

  async close(): Promise<void> {
    const pieces = this.#pieces;
    this.#pieces = undefined;
    this.#held = NO_BYTES;
    await pieces?.return?.();
  }

  async #fill(from: number, to: number): Promise<void> {
    const parts = [this.#held.subarray(Math.max(0, from - (this.#end - this.#held.length)))];
    try {
      while (this.#end < to) {
        const { done, value } = await this.#pieces!.next();
        if (done) break;
        this.#end += value.length;
        if (this.#end > from) parts.push(value);
      }
    } catch (error) {
      // A stream that has thrown would next say that it has ended.
      this.#pieces = undefined;
      throw error;
    }
    this.#held = joinBytes(parts);
  }
}

export function inputOf(bytes: Uint8Array): Input {
  return {
    canRewind: true,
    size: bytes.length,
    read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
    close: () => Promise.resolve(),
  };
}
