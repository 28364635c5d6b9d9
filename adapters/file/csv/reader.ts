import { type ExchangeHeaders, HeadersKeys } from "../../../src/engine/headers.ts";
import { newerFormat } from "../../../src/state/codec.ts";
import {
  type Chunk,
  FileRecord,
  type Parsed,
  type RecordOrigin,
  type RecordParser,
} from "../format.ts";
import { DEFAULTS } from "../options.ts";
import { detectLayout, type Layout } from "./layout.ts";
import { type CsvOptions, namesGiven, quotingOf } from "./options.ts";
import { isFigure } from "./sample.ts";
import { isFilled, Scanner } from "./scanner.ts";
import { Table } from "./table.ts";

/** On a bad record: what a replay needs to read it when the file is gone. */
const LAYOUT = "routecraft.csv.layout";
const VERSION = 1;
const TOTALS = /^\s*(?:(?:grand )?totals?|sum|summe|gesamt|totaal|totale):?\s*$/i;

type Conventions = Pick<CsvOptions, "dateOrder" | "decimal">;

class CsvParser implements RecordParser {
  readonly #origin: RecordOrigin;
  readonly #options: CsvOptions;
  readonly #layout: Layout;
  readonly #table: Table;
  #hasSurveyed = false;

  constructor(origin: RecordOrigin, options: CsvOptions, layout: Layout) {
    this.#origin = origin;
    this.#options = options;
    this.#layout = layout;
    this.#table = new Table(origin.path, layout, options);
    if (this.#table.columns.some(({ convention }) => convention?.isDecided === false)) {
      this.#observe({ text: origin.head, line: 1, isLast: origin.headIsAll, isFull: false });
    }
  }

  headers(_line: number, row: number): ExchangeHeaders {
    const place: ExchangeHeaders = {};
    place["routecraft.csv.path"] = this.#origin.path;
    place["routecraft.csv.row"] = row;
    return place;
  }

  parse(chunk: Chunk): Parsed | Promise<Parsed> {
    const parsed = this.#parse(chunk);
    const conventions = this.#table.columns.map(({ convention }) => convention);
    if (!conventions.some((one) => one?.isWanted) || this.#hasSurveyed) return parsed;
    // A later row may settle what this one leaves open. A pipe can only show this chunk's.
    const { survey } = this.#origin;
    if (!survey) return this.#parse(chunk);
    this.#hasSurveyed = true;
    return survey(
      { headers: () => ({}), parse: (ahead) => this.#observe(ahead) },
      () => conventions.every((one) => one?.isDecided ?? true),
    ).then(() => this.#parse(chunk));
  }

  #scan({ text, line, isLast, isFull }: Omit<Chunk, "row">): Scanner {
    const { delimiter, isSpaced, dataLine } = this.#layout;
    const dialect = { ...quotingOf(this.#options), delimiter, isSpaced };
    const scanner = new Scanner(text, dialect, line, isLast, isFull);
    scanner.skipTo(dataLine);
    return scanner;
  }

  #observe(chunk: Omit<Chunk, "row">): Parsed {
    const scanner = this.#scan(chunk);
    while (scanner.next()) this.#table.observe(scanner);
    return { records: [], line: scanner.line, isOpen: scanner.isOpen };
  }

  #parse(chunk: Chunk): Parsed {
    const { skipEmptyLines = true, maxRecordBytes = DEFAULTS.maxRecordBytes } = this.#options;
    const limit = chunk.isFull ? maxRecordBytes : undefined;
    const scanner = this.#scan(chunk);
    const records: FileRecord[] = [];
    let { row } = chunk;
    while (scanner.next()) {
      const { cells, firstLine: line } = scanner;
      if (skipEmptyLines && scanner.unclosedAt === 0 && !cells.some(isFilled)) continue;
      const headers = this.headers(line, ++row);
      let body: unknown;
      let error: unknown;
      try {
        body = this.#table.bodyOf(scanner, limit);
      } catch (thrown) {
        [body, error] = [scanner.raw, thrown];
        headers[HeadersKeys.FILE_LINE] = line;
        headers[LAYOUT] = this.#describe();
      }
      records.push(new FileRecord(body, headers, error, line, scanner.line - 1));
    }
    if (records.at(-1)?.lastLine === scanner.line - 1) this.#warnOfTotals(scanner);
    return { records, line: scanner.line, isOpen: scanner.isOpen };
  }

  /** A sum under the table cannot be told from a row for certain, so it is read as one. */
  #warnOfTotals({ cells: [label = "", ...sums], firstLine }: Scanner): void {
    const filled = sums.filter(isFilled);
    if (!TOTALS.test(label) || filled.length === 0 || !filled.every(isFigure)) return;
    const { path, warn } = this.#origin;
    warn(
      `Line ${firstLine} of ${path} looks like a row of totals. If it is, drop it with filter().`,
    );
  }

  #describe(): string {
    const { dataLine: _, ...layout } = this.#layout;
    const settled = (...choices: string[]): string | undefined => {
      const found = new Set(this.#table.columns.map(({ convention }) => convention?.settled));
      const [only, rival] = choices.filter((choice) => found.has(choice));
      return rival ? undefined : only;
    };
    const conventions = { dateOrder: settled("dmy", "mdy", "ymd"), decimal: settled(".", ",") };
    return JSON.stringify({ version: VERSION, ...layout, ...conventions });
  }
}

export function csvParser(origin: RecordOrigin, options: CsvOptions): RecordParser | undefined {
  const hasHeader = options.header ?? (options.headers !== false && !namesGiven(options));
  const layout = detectLayout(origin, options, hasHeader);
  return layout && new CsvParser(origin, options, layout);
}

/** Reads a bad record again, under the header that it had and today's options. */
export function rereadRow(raw: string, headers: ExchangeHeaders, options: CsvOptions): unknown {
  const stored: Layout & Conventions & { version: number } = JSON.parse(String(headers[LAYOUT]));
  if (stored.version !== VERSION) throw newerFormat("A CSV dead letter", stored.version, VERSION);
  const { delimiter = stored.delimiter, dateOrder = stored.dateOrder, decimal = stored.decimal } =
    options;
  const given = namesGiven(options);
  const layout = given ? { ...stored, names: [...given], shown: given.length } : stored;
  layout.most = Math.max(layout.most, layout.shown);
  const dialect = { ...quotingOf(options), delimiter, isSpaced: stored.isSpaced };
  const line = Number(headers[HeadersKeys.FILE_LINE]);
  const scanner = new Scanner(raw, dialect, line, true);
  scanner.next();
  const path = String(headers[HeadersKeys.CSV_PATH]);
  return new Table(path, layout, { ...options, dateOrder, decimal }).bodyOf(scanner);
}
