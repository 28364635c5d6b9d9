import { type RoutecraftError, show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import { FileRecord, placeOf, type Reading } from "../format.ts";
import type { Input } from "../read/input.ts";
import { withoutFinalPadding } from "../text/padding.ts";
import { textsOf } from "../text/stream.ts";
import { refuseMarkup } from "../text/wrong_format.ts";
import { keysOf } from "./dot_path.ts";
import type { JsonParseOptions } from "./options.ts";
import { mayHaveLongInteger, NOTHING, parseDocument, parseJson } from "./parse.ts";
import { JsonSplitter } from "./splitter.ts";

type Options = JsonParseOptions & { items?: string };

export function noArray(path: string, items: string | undefined): RoutecraftError {
  if (items) return unreadable({ path }, `it has no array at ${show(items)}`, "Correct items.");
  const fix = 'Say where the array is, as in items: "data.rows". For JSON Lines, use jsonl().';
  return unreadable({ path }, "it is not an array", fix);
}

/** Follows a document down to one array, and parses that array's items one by one. */
class ItemReader {
  records: FileRecord[] = [];
  readonly #reading: Reading;
  readonly #options: Options;
  readonly #keys: string[];
  readonly #splitter = new JsonSplitter(this.#onDelimiter.bind(this));
  /** For each container on the way to the array: its index so far, or nothing if it is an object. */
  readonly #open: (number | undefined)[] = [];
  /** The document without what is in the array and in containers beside it. It is parsed last. */
  #outline = "";
  #wasFound = false;
  #count = 0;
  /** Whether the text at hand is known to have no long integer. */
  #isPlain = false;

  constructor(reading: Reading, options: Options) {
    this.#reading = reading;
    this.#options = options;
    this.#keys = keysOf(options.items ?? "");
  }

  write(text: string): void {
    const splitter = this.#splitter;
    this.#isPlain = splitter.pending.length < text.length &&
      !mayHaveLongInteger(splitter.pending + text);
    if (!splitter.write(text)) {
      const place = { path: this.#reading.path, line: splitter.line };
      throw unreadable(place, "it is not JSON (a string is not closed)", "Correct the JSON.");
    }
    this.#checkLength(Math.max(splitter.pending.length, this.#outline.length));
  }

  end(): void {
    const { path } = this.#reading;
    if (this.#splitter.keepsContainers || this.#open.length > 0) {
      const place = { path, line: this.#splitter.line };
      throw unreadable(place, "it ends before its JSON does", "Have it sent again.");
    }
    this.#parseOutline(this.#outline + withoutFinalPadding(this.#splitter.pending));
    if (!this.#wasFound) throw noArray(path, this.#options.items);
  }

  #checkLength(length: number): void {
    const { path, settings: { maxRecordBytes } } = this.#reading;
    if (length <= maxRecordBytes) return;
    const problem = `a value is longer than maxRecordBytes, ${maxRecordBytes} bytes`;
    const place = { path, line: this.#splitter.line };
    throw unreadable(place, problem, "Raise maxRecordBytes.", "RC6004");
  }

  #parseOutline(text: string): unknown {
    const { path } = this.#reading;
    try {
      return parseDocument(text, {}, { path, warn() {} });
    } catch {
      if (text.trim() === "") throw unreadable({ path }, "it is empty", "Give it a JSON array.");
      const fix = text.includes("```")
        ? "Remove the Markdown code fence around it."
        : "Correct the JSON. For JSON Lines, use jsonl().";
      throw unreadable({ path }, "it is not JSON outside its items", fix);
    }
  }

  #onDelimiter(text: string, delimiter: string, line: number): void {
    const splitter = this.#splitter;
    const open = this.#open;
    if (splitter.keepsContainers) {
      if (splitter.keepsText) this.#addItem(text, line, delimiter !== ",");
      if (delimiter === ",") return;
      [splitter.keepsContainers, splitter.keepsText] = [false, true];
      this.#outline += delimiter;
      return;
    }
    this.#outline += text + delimiter;
    if (delimiter === "]" || delimiter === "}") open.pop();
    else if (delimiter !== ",") this.#enter(text, delimiter === "[");
    else if (open.at(-1) !== undefined) open[open.length - 1]!++;
  }

  /** `before` holds the container's key, if it is in an object. */
  #enter(before: string, isArray: boolean): void {
    const [open, keys, splitter] = [this.#open, this.#keys, this.#splitter];
    // A second document must not give its items before it is refused.
    if (open.length === 0) this.#parseOutline(`${this.#outline}${isArray ? "]" : "}"}`);
    const isOnTheWay = open.length === 0 || keys[open.length - 1] ===
        String(open.at(-1) ?? Object.keys(this.#parseOutline(`{${before}0}`) as object)[0]);
    if (isOnTheWay && open.length < keys.length) return void open.push(isArray ? 0 : undefined);
    if (isOnTheWay && !isArray) throw noArray(this.#reading.path, this.#options.items);
    this.#wasFound ||= isOnTheWay;
    [splitter.keepsContainers, splitter.keepsText] = [true, isOnTheWay];
  }

  #addItem(text: string, line: number, isLast: boolean): void {
    const { path } = this.#reading;
    this.#checkLength(text.length);
    let start = 0;
    for (let code; (code = text.charCodeAt(start)) <= 0x20; start++) if (code === 0x0a) line++;
    const raw = text.slice(start);
    let body: unknown = raw;
    let error: unknown;
    try {
      body = parseJson(raw, this.#options, this.#reading, line, this.#isPlain);
    } catch (thrown) {
      error = thrown;
    }
    if (body === NOTHING) {
      if (isLast) return;
      throw unreadable(
        { path, line },
        "it has a comma with no item before it",
        "Correct the JSON.",
      );
    }
    this.records.push(new FileRecord(body, placeOf(path, line, ++this.#count), error, line));
  }
}

/** The items of the array at the top of a document, or under the `items` option. */
export async function* itemsIn(
  input: Input,
  reading: Reading,
  options: Options,
): AsyncIterable<FileRecord[]> {
  const reader = new ItemReader(reading, options);
  let isStart = true;
  for await (const text of textsOf(input, reading)) {
    if (isStart) refuseMarkup(reading.path, text, "JSON");
    isStart = false;
    reader.write(text);
    if (reader.records.length > 0) yield reader.records.splice(0);
  }
  reader.end();
}
