import { NUL } from "../text/padding.ts";

const CR = 13;
const LF = 10;

export interface Dialect {
  /** Empty for a file of one column. */
  delimiter: string;
  /** Empty if quotes are text. */
  quote: string;
  escape: string;
  /** Whether a space after a delimiter is a part of it. */
  isSpaced?: boolean | undefined;
}

/**
 * Cuts text into rows. Unlike a streaming parser it can start at any row, knows each row's lines
 * and raw text, and finds the next row after a quote that is never closed.
 */
export class Scanner {
  /** The last row. */
  cells: string[] = [];
  firstLine = 0;
  /** The line where the last row opened a quote that it does not close, or 0. */
  unclosedAt = 0;
  /** Whether text follows a closing quote in it, as it does under the wrong delimiter. */
  isLoose = false;
  /** The line after it. */
  line: number;
  /** Whether a quoted cell goes on past the text. */
  isOpen = false;
  readonly #text: string;
  readonly #dialect: Dialect;
  readonly #isLast: boolean;
  readonly #isFull: boolean;
  #start = 0;
  #end = 0;
  #at = 0;

  /** If the text `isFull`, a quote that its first row leaves open is taken as never closed. */
  constructor(text: string, dialect: Dialect, line: number, isLast: boolean, isFull = false) {
    this.#text = text;
    this.#dialect = dialect;
    this.line = line;
    this.#isLast = isLast;
    this.#isFull = isFull;
  }

  /** The last row as it was written, without its line end. */
  get raw(): string {
    return this.#text.slice(this.#start, this.#end);
  }

  /** Passes over the lines before `line`, whatever quotes they hold. */
  skipTo(line: number): void {
    while (this.line < line && this.#at < this.#text.length) {
      this.#endRow(this.#lineEndFrom(this.#at), 0);
    }
  }

  /** Moves to the next row, if there is a whole one. */
  next(): boolean {
    const text = this.#text;
    const { delimiter, quote, isSpaced } = this.#dialect;
    const quoteCode = quote ? quote.charCodeAt(0) : -1;
    const delimiterCode = delimiter ? delimiter.charCodeAt(0) : -1;
    let at = this.#at;
    while (at < text.length && text.charCodeAt(at) === NUL) at++;
    if (at >= text.length) return false;
    // Rows are mostly of one width, and an array that grows as it is filled costs more.
    const cells: string[] = this.cells = new Array(this.cells.length);
    const highestStop = Math.max(delimiterCode, CR);
    let count = 0;
    let breaks = 0;
    this.#start = at;
    this.firstLine = this.line;
    this.unclosedAt = 0;
    this.isLoose = false;

    for (;; at += delimiter.length) {
      if (isSpaced && count > 0 && text[at] === " ") at++;
      const start = at;
      let close = -1;
      let inner = "";
      if (text.charCodeAt(at) === quoteCode) {
        close = this.#closingQuote(at + 1);
        if (close < 0) return this.#unclosed(start, count, breaks, false);
        inner = text.slice(start + 1, close);
        at = close + 1;
      }
      for (; at < text.length; at++) {
        const code = text.charCodeAt(at);
        if (code > highestStop) continue;
        if (code === LF || code === CR) break;
        if (code === delimiterCode && (delimiter.length === 1 || text.startsWith(delimiter, at))) {
          break;
        }
      }
      if (close < 0) cells[count++] = text.slice(start, at);
      else {
        const inside = breaksIn(inner);
        if (at === close + 1 || text.slice(close + 1, at).trim() === "") {
          cells[count++] = this.#unescape(inner);
          breaks += inside;
        } else if (inside > 0) {
          // What closed it is another row's opening quote, and the rows between are not a cell.
          return this.#unclosed(start, count, breaks, true);
        } else {
          cells[count++] = text.slice(start, at);
          this.isLoose = true;
        }
      }
      if (at >= text.length || text.charCodeAt(at) !== delimiterCode) break;
    }
    if (count < cells.length) cells.length = count;
    this.#endRow(at, breaks);
    return true;
  }

  #closingQuote(from: number): number {
    const text = this.#text;
    const { quote, escape } = this.#dialect;
    if (escape === quote) {
      let at = text.indexOf(quote, from);
      while (at >= 0 && text[at + 1] === quote) at = text.indexOf(quote, at + 2);
      return at;
    }
    for (let at = from; at < text.length; at++) {
      if (text[at] === quote) return at;
      if (text[at] === escape && (text[at + 1] === quote || text[at + 1] === escape)) at++;
    }
    return -1;
  }

  #unescape(inner: string): string {
    const { quote, escape } = this.#dialect;
    if (!inner.includes(escape)) return inner;
    return inner.split(escape + escape).map((part) => part.split(escape + quote).join(quote))
      .join(escape);
  }

  /** The row ends with the line that opened the quote, so that the rows after it are kept. */
  #unclosed(opening: number, cells: number, breaks: number, isCertain: boolean): boolean {
    this.cells.length = cells;
    this.isOpen = !(isCertain || this.#isLast || (this.#isFull && this.#start === 0));
    if (this.isOpen) return false;
    this.unclosedAt = this.line + breaks;
    this.#endRow(this.#lineEndFrom(opening), breaks);
    return true;
  }

  #lineEndFrom(at: number): number {
    const text = this.#text;
    while (at < text.length && text.charCodeAt(at) !== LF && text.charCodeAt(at) !== CR) at++;
    return at;
  }

  #endRow(end: number, breaks: number): void {
    const text = this.#text;
    this.#end = end;
    this.#at = end + (text.charCodeAt(end) === CR && text.charCodeAt(end + 1) === LF ? 2 : 1);
    this.line += breaks + 1;
  }
}

function breaksIn(text: string): number {
  let breaks = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === LF || (code === CR && text.charCodeAt(at + 1) !== LF)) breaks++;
  }
  return breaks;
}

export function isFilled(cell: string): boolean {
  const code = cell.charCodeAt(0);
  return (code > 32 && code < 127) || cell.trim() !== "";
}
