import type { ExchangeHeaders } from "../../../src/api/exchange.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { newerFormat } from "../../../src/kit/mod.ts";
import {
  type Chunk,
  FileRecord,
  type Parsed,
  type RecordOrigin,
  type RecordParser,
} from "../format.ts";
import { DEFAULTS } from "../options.ts";
import { refuseJson, refuseMarkup } from "../text/wrong_format.ts";
import { rememberOrder } from "./column_order.ts";
import { detectLayout, type Layout } from "./layout.ts";
import { type CsvOptions, namesGiven, quotingOf } from "./options.ts";
import { RowWarnings } from "./row_warnings.ts";
import { isFilled, Scanner } from "./scanner.ts";
import { Table } from "./table.ts";

/** On a bad record: what a replay needs to read it when the file is gone. */
const LAYOUT = "routecraft.csv.layout";
const VERSION = 1;

type Conventions = Pick<CsvOptions, "dateOrder" | "decimal">;

function repeats(header: string[], cells: string[]): boolean {
  // A byte-order mark hides the quotes of the first cell from the scanner.
  const bare = (cell = ""): string => cell.replace(/^\uFEFF"(.*)"$/, "$1").trim();
  const longer = cells.length > header.length ? cells : header;
  return longer.every((_, at) => bare(header[at]) === bare(cells[at]));
}

class CsvParser implements RecordParser {
  readonly #origin: RecordOrigin;
  readonly #options: CsvOptions;
  readonly #layout: Layout;
  readonly #table: Table;
  readonly #warnings: RowWarnings;
  #hasSurveyed = false;

  constructor(origin: RecordOrigin, options: CsvOptions, layout: Layout) {
    this.#origin = origin;
    this.#options = options;
    this.#layout = layout;
    this.#table = new Table(origin.path, layout, options);
    this.#warnings = new RowWarnings(origin, options, layout.delimiter);
    if (this.#table.keys) rememberOrder(this.#table.keys);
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
    const parseAgain = (): Parsed => {
      this.#table.endSurvey();
      return this.#parse(chunk);
    };
    if (!survey) return parseAgain();
    this.#hasSurveyed = true;
    return survey(
      { headers: () => ({}), parse: (ahead) => this.#observe(ahead) },
      () => conventions.every((one) => one?.isDecided ?? true),
    ).then(parseAgain);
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
    const footerLine = this.#footerLine(chunk);
    const { header } = this.#layout;
    // Joined files keep each part's byte-order mark, so the first cell is no good for a quick test.
    const probe = header && header.length > 1 && header[1] !== "" ? 1 : 0;
    const probed = header?.[probe];
    const scanner = this.#scan(chunk);
    const records: FileRecord[] = [];
    let { row } = chunk;
    let lastCells: string[] = [];
    let lastLine = 0;
    while (scanner.next()) {
      const { cells, firstLine: line } = scanner;
      if (footerLine > 0 && line >= footerLine) {
        if (chunk.isLast) continue;
        // Only the end of the file shows whether these rows are its last, so they come again.
        return { records, line, isOpen: true };
      }
      if (skipEmptyLines && scanner.unclosedAt === 0 && !cells.some(isFilled)) continue;
      if (header && cells[probe] === probed && repeats(header, cells)) {
        if (this.#options.skipRepeatedHeaders) continue;
        this.#warnings.repeatedHeader(line);
      }
      records.push(this.#recordOf(scanner, ++row, limit));
      lastCells = cells;
      lastLine = line;
    }
    this.#warnings.checkTotals(lastCells, lastLine);
    return { records, line: scanner.line, isOpen: scanner.isOpen };
  }

  #recordOf(scanner: Scanner, row: number, limit: number | undefined): FileRecord {
    const { firstLine: line } = scanner;
    if (scanner.isLoose || scanner.line - line > 1) this.#warnings.checkQuotes(scanner);
    const headers = this.headers(line, row);
    let body: unknown;
    let error: unknown;
    try {
      body = this.#table.bodyOf(scanner, limit);
    } catch (thrown) {
      [body, error] = [scanner.raw, thrown];
      headers[HeadersKeys.FILE_LINE] = line;
      headers[LAYOUT] = this.#describe();
    }
    return new FileRecord(body, headers, error, line, scanner.line - 1);
  }

  /** The line where the footer starts if the file ends with this chunk, or 0 for no footer. */
  #footerLine(chunk: Chunk): number {
    const { skipFooter = 0 } = this.#options;
    if (skipFooter === 0) return 0;
    const lines: number[] = [];
    for (const scanner = this.#scan(chunk); scanner.next();) {
      if (scanner.unclosedAt > 0 || scanner.cells.some(isFilled)) lines.push(scanner.firstLine);
    }
    // A full chunk cannot grow, so it must give up at least its first row.
    return lines[Math.max(lines.length - skipFooter, chunk.isFull ? 1 : 0)] ?? 0;
  }

  #describe(): string {
    const { delimiter, isSpaced, names, shown, most } = this.#layout;
    const layout = { delimiter, isSpaced, names, shown, most };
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
  refuseMarkup(origin.path, origin.head, "CSV");
  refuseJson(origin.path, origin.head);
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
  const table = new Table(path, layout, { ...options, dateOrder, decimal });
  table.endSurvey();
  return table.bodyOf(scanner);
}
