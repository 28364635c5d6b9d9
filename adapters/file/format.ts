import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import type { Origin, Warn } from "./file_error.ts";
import type { Settings } from "./options.ts";
import type { ByteBuffer } from "./text/byte_buffer.ts";
import type { Input } from "./read/input.ts";

/**
 * One record of a file. With `error` set, `body` is its raw text.
 *
 * A read's records are all alive at once, which can make V8 take a literal for one whose objects
 * live long, and put them in the old heap for good. So neither they nor their headers are literals.
 */
export class FileRecord {
  body: unknown;
  headers: ExchangeHeaders;
  error: unknown;
  /** Its first and last lines, from 1. */
  line: number;
  lastLine: number;

  constructor(body: unknown, headers: ExchangeHeaders, error: unknown, line: number, last = line) {
    this.body = body;
    this.headers = headers;
    this.error = error;
    this.line = line;
    this.lastLine = last;
  }
}

/** The headers of a record in a file that is not made of lines. Both numbers count from 1. */
export function placeOf(path: string, line: number, record: number): ExchangeHeaders {
  const place: ExchangeHeaders = {};
  place["routecraft.file.path"] = path;
  place["routecraft.file.line"] = line;
  place["routecraft.file.record"] = record;
  return place;
}

/** Whole lines of a file, starting where a record starts. */
export interface Chunk {
  text: string;
  /** The number of its first line. */
  line: number;
  /** How many records came before it. */
  row: number;
  /** Whether the file ends here. */
  isLast: boolean;
  /** Whether it is as long as one record may be, so that its first must end in it. */
  isFull: boolean;
}

export interface Parsed {
  records: FileRecord[];
  /** The first line that was not used. */
  line: number;
  /** Whether a record is still open at `line`. It comes again, with more text after it. */
  isOpen?: boolean;
}

/** Reads one file's records. It keeps no text between chunks, so it can start at any record. */
export interface RecordParser {
  parse(chunk: Chunk): Parsed | Promise<Parsed>;
  headers(line: number, row: number): ExchangeHeaders;
}

export interface RecordOrigin extends Origin {
  /** The first lines. */
  head: string;
  /** Whether `head` is all that there will be. */
  headIsAll: boolean;
  /** Whether it is all only because the head may be no longer. */
  headIsFull?: boolean;
  /** Reads from the start with another parser, until `enough`. A pipe cannot. */
  survey?: ((parser: RecordParser, enough: () => boolean) => Promise<void>) | undefined;
}

/** The file that a format is asked to write. */
export interface Target {
  path: string;
  lineEnd: string;
  /** The start of what it holds already. */
  head(): string;
}

/** Turns a body into what is added to one file. */
export interface Serializer {
  (body: unknown): string | Uint8Array;
  /** A faster way to the same bytes in UTF-8, for some bodies. */
  writeUtf8?: Utf8Writer | undefined;
}

/** Gives `false` if it cannot write the body. What it has written by then is taken back. */
export type Utf8Writer = (body: unknown, out: ByteBuffer) => boolean;

/** One file to read, and how. */
export interface Reading extends Origin {
  format: Format;
  settings: Settings;
}

/** What sets one kind of file apart from the others. It knows bytes and records, and no storage. */
export interface Format {
  /** The adapter's name, such as `csv`. */
  name: string;
  defaultMode: "write" | "append";
  /** Whether the file is made of lines, so that an append must begin on a new one. */
  linewise: boolean;
  /** How a line end can be inside a record, for telling where a half-written one starts. */
  quoting?: { quote: string; escape: string };
  /** The body of a whole file. Without it, that is the array of its records. */
  whole?: ((text: string, origin: Origin) => unknown) | undefined;
  /** The body of a whole file that is not text. */
  wholeBytes?: ((bytes: Uint8Array) => unknown) | undefined;
  /** Gives `undefined` if it needs a longer head. */
  records?(origin: RecordOrigin): RecordParser | undefined;
  /** The records of a file that is not made of lines, some at a time. It starts at the first. */
  stream?(input: Input, reading: Reading): AsyncIterable<FileRecord[]>;
  /** Reads a record that was bad, for a replay. */
  reread?(raw: string, headers: ExchangeHeaders, warn: Warn): unknown;
  /** The encoding that a text names for itself. */
  declaredEncoding?(start: string): string | undefined;
  /** Whether it writes a list of rows, so that a single row is seldom meant as the whole file. */
  hasRows?: boolean;
  /** Whether an array of plain values is the cells of one row, and not a list of rows. */
  hasCells?: boolean;
  /** Without it, the file is one document, to which nothing can be appended. */
  serializer?(target: Target): Serializer;
  /** A whole file in pieces. Without it, or if it gives nothing, the serializer makes them. */
  document?(body: unknown, path: string): AsyncIterable<string | Uint8Array> | undefined;
}
