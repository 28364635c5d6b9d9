import { Parser } from "csv-parse";
import { parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import type { Destination, Source } from "../../src/engine/contracts.ts";
import { HeadersKeys } from "../../src/engine/headers.ts";
import { RoutecraftError, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { setOwn } from "../../src/values/plain.ts";
import { fileAdapter } from "./file_adapter.ts";
import { badRecord, type FileRecord, type Serializer } from "./format.ts";
import { FILE_RULES, type FileOptions } from "./options.ts";

/** One row, by column name. */
export type CsvRow = Record<string, string>;
/** A whole file's rows. */
export type CsvData = CsvRow[];

/** The options of {@link csv}. */
export interface CsvOptions<Body = unknown> extends FileOptions<Body> {
  /** Whether the first row names the columns. Without it rows are arrays. Default `true`. */
  header?: boolean;
  /** The same as `header`, or the names of the columns of a file that has no such row, or to write. */
  headers?: boolean | readonly string[];
  /** Default `","`. */
  delimiter?: string;
  /** Default `'"'`. */
  quoteChar?: string;
  /** The same as `quoteChar`. */
  quote?: string;
  /** What comes before a quote inside a quoted cell. Default: the quote itself. */
  escape?: string;
  /** Default `true`. */
  skipEmptyLines?: boolean;
}

/** A CSV file as a source or a destination. */
export type CsvAdapter<Row = CsvRow, Body = unknown> = Source<Row[]> & Destination<Body, void>;

/** Streams a file that has no header, one array a row. */
export function csv(options: CsvOptions & { chunked: true; header: false }): Source<string[]>;
/** Streams a CSV file, one message a row. A bad row fails alone. */
export function csv(options: CsvOptions & { chunked: true }): Source<CsvRow>;
/** Reads or writes a file that has no header. */
export function csv<Body = unknown>(
  options: CsvOptions<Body> & { header: false },
): CsvAdapter<string[], Body>;
/** Reads a CSV file as one array of rows, or writes a row or an array of rows. */
export function csv<Body = unknown>(options: CsvOptions<Body>): CsvAdapter<CsvRow, Body>;
export function csv(options: CsvOptions): unknown {
  is.checkOptions("csv()", options, {
    ...FILE_RULES,
    header: is.flag,
    headers: is.either(is.flag, is.texts),
    delimiter: is.text,
    quoteChar: is.text,
    quote: is.text,
    escape: is.text,
    skipEmptyLines: is.flag,
  }, ["path"]);
  const { delimiter = ",", headers, quote = options.quoteChar ?? '"', escape = quote } = options;
  const given = Array.isArray(headers) ? headers as string[] : undefined;
  const hasHeader = options.header ?? headers !== false;
  const dialect = { delimiter, quote, escape };
  const reading = {
    ...dialect,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: options.skipEmptyLines ?? true,
  };

  /** Turns each row of cells into a record, and the header into none. */
  const rowReader = (path: string): (cells: string[]) => FileRecord[] => {
    let names = given;
    let row = 0;
    return (cells) => {
      if (hasHeader && !names) return (names = cells, []);
      const headers = { [HeadersKeys.CSV_PATH]: path, [HeadersKeys.CSV_ROW]: ++row };
      if (!names) return [{ body: cells, headers }];
      if (cells.length !== names.length) {
        const error = badRecord(
          path,
          undefined,
          `row ${row} has ${cells.length} cells, not ${names.length}.`,
        );
        return [{ body: stringify([cells], { ...dialect, eof: false }), headers, error }];
      }
      const body = {};
      for (let at = 0; at < cells.length; at++) setOwn(body, names[at], cells[at]);
      return [{ body, headers }];
    };
  };

  const serializer = (head: () => string, path: string): Serializer => {
    const [existing] = parse(head(), { ...reading, to: 1 });
    let names = hasHeader && existing ? existing : given;
    let headerIsDue = hasHeader && !existing;
    return (body) => {
      const isRow = !Array.isArray(body) ||
        body.some((item) => typeof item !== "object" || item === null);
      const rows = isRow ? [body] : body;
      const columns = names ?? [...new Set(rows.filter(is.isRecord).flatMap(Object.keys))];
      const lines = rows.map((row) => Array.isArray(row) ? row : cellsOf(row, columns, path));
      if (lines.length === 0) return "";
      if (headerIsDue && columns.length > 0) lines.unshift(columns);
      const text = stringify(lines, {
        ...dialect,
        cast: { boolean: String, date: (date) => date.toISOString() },
      });
      if (columns.length > 0) names = columns;
      headerIsDue = false;
      return text;
    };
  };

  return fileAdapter({
    name: "csv",
    defaultMode: "write",
    linewise: true,
    serializer,
    whole(text, path) {
      let rows: string[][];
      try {
        rows = parse(text, reading);
      } catch (error) {
        throw badRecord(path, undefined, error);
      }
      return rows.flatMap(rowReader(path)).map(({ body, error }) => {
        if (error) throw error;
        return body;
      });
    },
    async *records(pieces, path) {
      const read = rowReader(path);
      const records: FileRecord[] = [];
      const parser = new Parser(reading).on("error", () => {});
      parser.push = (cells) => {
        if (cells) records.push(...read(cells));
        return true;
      };
      const feed = (piece?: string): Promise<unknown> =>
        new Promise((done) =>
          piece === undefined ? parser.end(done as never) : parser.write(piece, done)
        );
      let error: unknown;
      for await (const piece of pieces) {
        error = await feed(piece);
        yield records.splice(0);
        if (error) break;
      }
      error ??= await feed();
      yield records;
      if (error) throw badRecord(path, undefined, error);
    },
  }, options);
}

function cellsOf(row: unknown, columns: readonly string[], path: string): unknown[] {
  const stray = is.isRecord(row)
    ? Object.keys(row).find((name) => !columns.includes(name))
    : undefined;
  if (is.isRecord(row) && stray === undefined) {
    return columns.map((name) => Object.hasOwn(row, name) ? row[name] : "");
  }
  const problem = stray === undefined
    ? `${show(row)} is not a row`
    : `its header has no column ${show(stray)}`;
  throw new RoutecraftError("RC6006", `Cannot write ${path}: ${problem}.`, {
    suggestion: `Send objects with the keys ${columns.join(", ")}.`,
  });
}
