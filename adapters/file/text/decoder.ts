import type { RoutecraftError } from "../../../src/errors.ts";
import { unreadable, type Warn } from "../file_error.ts";
import { BINARY, encodingNamed, fromBinary, fromWindows1252, sniffEncoding } from "./encoding.ts";
import { decodeLegacy } from "./legacy.ts";
import { LineEnds } from "./line_ends.ts";
import { refuseUnlessText } from "./not_text.ts";

export interface Decoding {
  path: string;
  /** The `encoding` option. */
  encoding?: string | undefined;
  /** The encoding that the text names for itself, as an HTML page does. */
  declared?: ((start: string) => string | undefined) | undefined;
  warn: Warn;
}

export interface Decoded {
  text: string;
  /** The lines, from 0, with bytes that the encoding lacks. They hold U+FFFD, and must fail. */
  damaged: number[];
}

const DECLARATION_BYTES = 16 * 1024;

/** Turns one file's bytes into text. It is given whole lines, and so keeps no half character. */
export class Decoder {
  readonly encoding: string;
  readonly ends: LineEnds;
  readonly #decoding: Decoding;
  readonly #mayFallBack: boolean;
  #fellBack = false;

  /** Throws if `head`, the file's first bytes, shows that it is not text. */
  constructor(head: Uint8Array, decoding: Decoding) {
    const { path, warn, declared } = decoding;
    const given = decoding.encoding && encodingNamed(decoding.encoding);
    if (given !== BINARY) refuseUnlessText(path, head, !given);
    const sniffed = given === BINARY ? undefined : sniffEncoding(head);
    this.encoding = sniffed?.marked ? sniffed.encoding : given || sniffed?.encoding ||
      declared?.(fromWindows1252(head.subarray(0, DECLARATION_BYTES))) || "utf-8";
    if (given && given !== this.encoding) {
      warn(`${path} is read as ${this.encoding}, as its byte-order mark says, not as ${given}.`);
    }
    this.ends = new LineEnds(this.encoding);
    this.#decoding = decoding;
    this.#mayFallBack = !given && this.encoding === "utf-8";
  }

  decode(bytes: Uint8Array, isStart: boolean): Decoded {
    const { path, warn } = this.#decoding;
    const damaged: number[] = [];
    let text = this.#fellBack ? undefined : this.#strictly(bytes);
    if (text === undefined && this.#mayFallBack) {
      this.#fellBack = true;
      warn(
        `${path} has bytes that are not UTF-8, which are read as windows-1252. If that is wrong, set encoding.`,
      );
      text = decodeLegacy(bytes);
    } else if (text === undefined) {
      [...this.ends.each(bytes)].forEach(([start, end], line) => {
        if (this.#strictly(bytes.subarray(start, end)) === undefined) damaged.push(line);
      });
      text = new TextDecoder(this.encoding, { ignoreBOM: true }).decode(bytes);
    }
    if (damaged.length === 0 && text.includes("\uFFFD")) {
      warn(
        `${path} holds U+FFFD, so characters were lost before it was saved. Check the encoding of the export.`,
      );
    }
    // A tool that did not know of the mark may have put a second one before it.
    return { text: isStart ? text.replace(/^\uFEFF+/, "") : text, damaged };
  }

  damageAt(line: number, raw?: string): RoutecraftError {
    const problem = `it has bytes that are not ${this.encoding}`;
    return unreadable({ path: this.#decoding.path, line, raw }, problem, "Correct encoding.");
  }

  #strictly(bytes: Uint8Array): string | undefined {
    if (this.encoding === BINARY) return fromBinary(bytes);
    if (this.encoding === "windows-1252") return fromWindows1252(bytes);
    try {
      return new TextDecoder(this.encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
    } catch {
      return undefined;
    }
  }
}

/** The text of a whole file. */
export function decodeAll(bytes: Uint8Array, decoding: Decoding): string {
  const decoder = new Decoder(bytes, decoding);
  const { text, damaged } = decoder.decode(bytes, true);
  if (damaged.length > 0) throw decoder.damageAt(damaged[0] + 1);
  return text;
}
