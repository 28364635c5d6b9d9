import { NO_BYTES } from "./bytes.ts";

/** Bytes that are added to at the end. */
export class ByteBuffer {
  /** How many have been written. Lowering it takes the last ones back. */
  length = 0;
  #bytes = NO_BYTES;

  get written(): Uint8Array {
    return this.#bytes.subarray(0, this.length);
  }

  /** Makes room for `count` more, and gives the array to write them to, from `length` on. */
  reserve(count: number): Uint8Array {
    if (this.length + count > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(this.length + count, 4 * this.#bytes.length));
      larger.set(this.written);
      this.#bytes = larger;
    }
    return this.#bytes;
  }

  add(added: Uint8Array): void {
    const bytes = this.reserve(added.length);
    const start = this.length;
    // For a few bytes a loop is faster than the call.
    if (added.length > 32) bytes.set(added, start);
    else for (let at = 0; at < added.length; at++) bytes[start + at] = added[at];
    this.length = start + added.length;
  }
}
