import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import {
  checkCsvOptions,
  type CsvColumns,
  type CsvOptions,
  type CsvTypedRow,
  quotingOf,
} from "./csv/options.ts";
import { csvParser, rereadRow } from "./csv/reader.ts";
import { csvSerializer } from "./csv/writer.ts";
import type { FileReader } from "./file_adapter.ts";
import { type BodyOptions, formatAdapter } from "./transformer.ts";

/** One row, by column name. */
export type CsvRow = Record<string, string>;
/** A whole file's rows. */
export type CsvData = CsvRow[];

/** A CSV file as a source or a destination. */
export type CsvAdapter<Row = CsvRow, Body = unknown> = Source<Row[]> & Destination<Body, void>;

/** Streams a CSV file, one typed message a row. A bad row fails alone. */
export function csv<const Columns extends CsvColumns>(
  options: CsvOptions & { chunked: true; columns: Columns },
): Source<CsvTypedRow<Columns>>;
/** Streams a file that has no header, one array a row. */
export function csv(
  options:
    & CsvOptions
    & { chunked: true }
    & ({ header: false; headers?: false } | { headers: false }),
): Source<string[]>;
/** Streams a CSV file, one message a row. A bad row fails alone. */
export function csv(options: CsvOptions & { chunked: true }): Source<CsvRow>;
/** Fetches a CSV file's typed rows, under `to()` or `enrich()` too. */
export function csv<const Columns extends CsvColumns, Body = unknown>(
  options: CsvOptions<Body> & { mode: "read"; columns: Columns },
): FileReader<CsvTypedRow<Columns>[], Body>;
/** Fetches a file that has no header, under `to()` or `enrich()` too. */
export function csv<Body = unknown>(
  options:
    & CsvOptions<Body>
    & { mode: "read" }
    & ({ header: false; headers?: false } | { headers: false }),
): FileReader<string[][], Body>;
/** Fetches a CSV file's rows, under `to()` or `enrich()` too. */
export function csv<Body = unknown>(
  options: CsvOptions<Body> & { mode: "read" },
): FileReader<CsvData, Body>;
/** Reads a CSV file as one array of typed rows, or writes these columns first. */
export function csv<const Columns extends CsvColumns, Body = unknown>(
  options: CsvOptions<Body> & { columns: Columns },
): CsvAdapter<CsvTypedRow<Columns>, Body>;
/** Reads or writes a file that has no header. */
export function csv<Body = unknown>(
  options: CsvOptions<Body> & ({ header: false; headers?: false } | { headers: false }),
): CsvAdapter<string[], Body>;
/** Reads a CSV file as one array of rows, or writes a row or an array of rows. */
export function csv<Body = unknown>(options: CsvOptions<Body>): CsvAdapter<CsvRow, Body>;
/** Under `transform()`, turns rows into the bytes of a CSV file. */
export function csv(
  options: BodyOptions<CsvOptions> & { mode: "write" } & ({ encoding: string } | { bom: true }),
): Transformer<unknown, Uint8Array>;
/** Under `transform()`, turns rows into CSV text. */
export function csv(
  options: BodyOptions<CsvOptions> & { mode: "write" },
): Transformer<unknown, string>;
/** Under `transform()`, turns CSV text or bytes into typed rows. */
export function csv<const Columns extends CsvColumns>(
  options: BodyOptions<CsvOptions> & { mode?: "read"; columns: Columns },
): Transformer<unknown, CsvTypedRow<Columns>[]>;
/** Under `transform()`, turns CSV that has no header into arrays. */
export function csv(
  options:
    & BodyOptions<CsvOptions>
    & { mode?: "read" }
    & ({ header: false; headers?: false } | { headers: false }),
): Transformer<unknown, string[][]>;
/** Under `transform()`, turns CSV text or bytes into rows. */
export function csv(
  options?: BodyOptions<CsvOptions> & { mode?: "read" },
): Transformer<unknown, CsvData>;
export function csv(given: Partial<CsvOptions> = {}): unknown {
  const options = given as CsvOptions;
  checkCsvOptions(options);
  return formatAdapter({
    name: "csv",
    defaultMode: "write",
    linewise: true,
    hasRows: true,
    hasCells: true,
    quoting: quotingOf(options),
    records: (origin) => csvParser(origin, options),
    reread: (raw, headers) => rereadRow(raw, headers, options),
    serializer: (target) => csvSerializer(target, options),
  }, options);
}
