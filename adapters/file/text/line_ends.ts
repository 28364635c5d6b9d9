const CR = 13;
const LF = 10;

/**
 * Finds CRLF, LF and CR in bytes. No encoding that `TextDecoder` knows has them inside another
 * character, so bytes that are cut there decode on their own, and a line has an exact offset.
 */
export class LineEnds {
  /** The bytes in one code unit. */
  readonly width: number;
  readonly #low: number;

  constructor(encoding: string) {
    this.width = encoding.startsWith("utf-16") ? 2 : 1;
    this.#low = encoding === "utf-16be" ? 1 : 0;
  }

  /** The code unit at an offset. */
  unit(bytes: Uint8Array, at: number): number {
    if (this.width === 1) return bytes[at];
    return bytes[at + this.#low] | bytes[at + 1 - this.#low] << 8;
  }

  /** Where the last whole line ends, or 0. A final CR does not count, as its LF may yet come. */
  last(bytes: Uint8Array): number {
    const { width } = this;
    const end = bytes.length - bytes.length % width;
    for (let at = end - width; at >= 0; at -= width) {
      const unit = this.unit(bytes, at);
      if (unit === LF || (unit === CR && at + width < end)) return at + width;
    }
    return 0;
  }

  /** Where the first `count` lines from `from` end. */
  after(bytes: Uint8Array, count: number, from = 0): number {
    const { width } = this;
    let at = from;
    while (count > 0 && at < bytes.length) {
      const unit = this.unit(bytes, at);
      at += width;
      if (unit === LF || (unit === CR && this.unit(bytes, at) !== LF)) count--;
    }
    return Math.min(at, bytes.length);
  }

  /** Each line's start and end, with its line end. */
  *each(bytes: Uint8Array): Iterable<[start: number, end: number]> {
    for (let start = 0, end; start < bytes.length; start = end) {
      yield [start, end = this.after(bytes, 1, start)];
    }
  }
}

/** The lines of a text, without their ends. A final line end starts no further line. */
export function linesOf(text: string): string[] {
  const lines = text.split(text.includes("\r") ? /\r\n|\n|\r/ : "\n");
  if (lines[lines.length - 1] === "") lines.pop();
  return lines;
}
