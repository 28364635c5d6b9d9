import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import type { CsvColumns, CsvTypedRow } from "../file/csv/options.ts";
import type { FileReader } from "../file/file_adapter.ts";
import { type BodyOptions, formatAdapter } from "../file/transformer.ts";
import { checkXlsxOptions, type XlsxCell, type XlsxOptions, type XlsxRow } from "./options.ts";
import { rowsIn } from "./reader.ts";
import { workbookOf } from "./writer.ts";

/** Streams a sheet, one typed message a row. A bad row fails alone. */
export function xlsx<const Columns extends CsvColumns>(
  options: XlsxOptions & { chunked: true; columns: Columns },
): Source<CsvTypedRow<Columns>>;
/** Streams a sheet that has no header, one array a row. */
export function xlsx(
  options: XlsxOptions & { chunked: true; header: false; headers?: undefined },
): Source<XlsxCell[]>;
/** Streams a sheet, one message a row. A bad row fails alone. */
export function xlsx(options: XlsxOptions & { chunked: true }): Source<XlsxRow>;
/** Fetches a sheet's typed rows, under `to()` or `enrich()` too. */
export function xlsx<const Columns extends CsvColumns, Body = unknown>(
  options: XlsxOptions<Body> & { mode: "read"; columns: Columns },
): FileReader<CsvTypedRow<Columns>[], Body>;
/** Fetches a sheet that has no header, under `to()` or `enrich()` too. */
export function xlsx<Body = unknown>(
  options: XlsxOptions<Body> & { mode: "read"; header: false; headers?: undefined },
): FileReader<XlsxCell[][], Body>;
/** Fetches a sheet's rows, under `to()` or `enrich()` too. */
export function xlsx<Body = unknown>(
  options: XlsxOptions<Body> & { mode: "read" },
): FileReader<XlsxRow[], Body>;
/** Reads a sheet as one array of typed rows, or writes these columns first. */
export function xlsx<const Columns extends CsvColumns, Body = unknown>(
  options: XlsxOptions<Body> & { columns: Columns },
): Source<CsvTypedRow<Columns>[]> & Destination<Body, void>;
/** Reads or writes a sheet that has no header. */
export function xlsx<Body = unknown>(
  options: XlsxOptions<Body> & { header: false; headers?: undefined },
): Source<XlsxCell[][]> & Destination<Body, void>;
/** Reads a sheet as one array of rows, or writes an array or a stream of rows as a workbook. */
export function xlsx<Body = unknown>(
  options: XlsxOptions<Body>,
): Source<XlsxRow[]> & Destination<Body, void>;
/** Under `transform()`, turns rows into the bytes of a workbook. */
export function xlsx(
  options: BodyOptions<XlsxOptions> & { mode: "write" },
): Transformer<unknown, Uint8Array>;
/** Under `transform()`, turns the bytes of a workbook into typed rows. */
export function xlsx<const Columns extends CsvColumns>(
  options: BodyOptions<XlsxOptions> & { mode?: "read"; columns: Columns },
): Transformer<unknown, CsvTypedRow<Columns>[]>;
/** Under `transform()`, turns the bytes of a workbook that has no header into arrays. */
export function xlsx(
  options: BodyOptions<XlsxOptions> & { mode?: "read"; header: false; headers?: undefined },
): Transformer<unknown, XlsxCell[][]>;
/** Under `transform()`, turns the bytes of a workbook into rows. */
export function xlsx(
  options?: BodyOptions<XlsxOptions> & { mode?: "read" },
): Transformer<unknown, XlsxRow[]>;
export function xlsx(options: Partial<XlsxOptions> = {}): unknown {
  checkXlsxOptions(options);
  return formatAdapter({
    name: "xlsx",
    defaultMode: "write",
    linewise: false,
    hasRows: true,
    hasCells: true,
    stream: (input, reading) => rowsIn(input, reading, options),
    document: (body, path) => workbookOf(body, path, options),
  }, options);
}
