/** Is given the text since the last delimiter, the delimiter, and the line where that text starts. */
export type OnDelimiter = (text: string, delimiter: string, line: number) => void;

type Mode = "code" | "string" | "escape" | "slash" | "line comment" | "comment" | "star";

/**
 * Cuts JSON text at the brackets and commas that are outside strings and comments. It parses
 * nothing, and takes the text in pieces that may end anywhere.
 */
export class JsonSplitter {
  /** Whether a container is left in one piece. Otherwise each bracket is a delimiter. */
  keepsContainers = false;
  /** Whether the text is wanted. Without it, a value of any size is passed over in flat memory. */
  keepsText = true;
  /** The text since the last delimiter. */
  pending = "";
  line = 1;
  readonly #onDelimiter: OnDelimiter;
  #startLine = 1;
  #depth = 0;
  #mode: Mode = "code";

  constructor(onDelimiter: OnDelimiter) {
    this.#onDelimiter = onDelimiter;
  }

  /** Gives `false` at a string that its line does not close, after which nothing can be trusted. */
  write(text: string): boolean {
    const { length } = text;
    let start = 0;
    let at = this.#mode === "code" ? 0 : this.#skip(text, 0);
    while (at >= 0 && at < length) {
      const code = text.charCodeAt(at++);
      if (code === 0x22 || code === 0x2f) {
        this.#mode = code === 0x22 ? "string" : "slash";
        at = this.#skip(text, at);
        continue;
      }
      if (code === 0x0a) this.line++;
      const opens = code === 0x5b || code === 0x7b;
      if (!opens && code !== 0x2c && code !== 0x5d && code !== 0x7d) continue;
      if (opens && this.keepsContainers) this.#depth++;
      else if (this.#depth === 0) {
        const before = this.keepsText ? this.pending + text.slice(start, at - 1) : "";
        this.pending = "";
        this.#onDelimiter(before, text[at - 1], this.#startLine);
        this.#startLine = this.line;
        start = at;
      } else if (code !== 0x2c) this.#depth--;
    }
    if (this.keepsText) this.pending += text.slice(start);
    return at >= 0;
  }

  /** Goes to the end of a string or a comment, or of the text. Gives -1 for a broken string. */
  #skip(text: string, at: number): number {
    let mode = this.#mode;
    while (mode !== "code" && at < text.length) {
      let code = text.charCodeAt(at++);
      if (mode === "string") {
        while (code > 0x22 && code !== 0x5c && at < text.length) code = text.charCodeAt(at++);
        if (code === 0x22) mode = "code";
        else if (code === 0x5c) mode = "escape";
        else if (code === 0x0a) return -1;
      } else if (mode === "escape") mode = "string";
      else if (mode === "slash") {
        mode = code === 0x2f ? "line comment" : code === 0x2a ? "comment" : "code";
        if (mode === "code") at--;
      } else {
        if (code === 0x0a) this.line++;
        if (mode === "line comment") mode = code === 0x0a || code === 0x0d ? "code" : mode;
        else if (mode === "star" && code === 0x2f) mode = "code";
        else mode = code === 0x2a ? "star" : "comment";
      }
    }
    this.#mode = mode;
    return at;
  }
}
