import { TextReader, ZipWriter } from "@zip.js/zip.js";
import { show } from "../../src/errors.ts";
import { readableOf } from "../file/text/bytes.ts";
import { inPieces, isTable } from "../file/write/content.ts";
import type { Options } from "./options.ts";
import { fixedParts, SHEET_END, SHEET_PART, SHEET_START } from "./parts.ts";
import { escaped, refusal, SheetWriter } from "./sheet_writer.ts";

const SHEET_NAME = /^(?!')[^\\/?*:[\]]{1,31}(?<!')$/;
// Excel refuses the 64-bit form of zip, which a part of unknown size would get.
const ZIP_OPTIONS = { useWebWorkers: false, zip64: false, extendedTimestamp: false };

async function* sheetOf(body: unknown, path: string, options: Options): AsyncIterable<Uint8Array> {
  const writer = new SheetWriter(path, options);
  const encoder = new TextEncoder();
  const rows = isTable(body) ? body : [body];
  let hasStarted = false;
  // The columns of a stream are those of its first row.
  const start = (first: unknown[]): string => {
    if (hasStarted) return "";
    hasStarted = true;
    return SHEET_START + writer.start(Array.isArray(rows) ? rows : first);
  };
  const textOf = (row: unknown): string => (hasStarted ? "" : start([row])) + writer.add(row);
  for await (const text of inPieces(rows, textOf)) yield encoder.encode(text);
  yield encoder.encode(start([]) + SHEET_END);
}

/** The bytes of a workbook whose one sheet holds a body's rows. */
export async function* workbookOf(
  body: unknown,
  path: string,
  options: Options,
): AsyncIterable<Uint8Array> {
  const { sheet = "Sheet1" } = options;
  if (typeof sheet !== "string" || !SHEET_NAME.test(sheet)) {
    const fix = "Give it a name of at most 31 characters, with none of \\ / ? * : [ ].";
    throw refusal(path, `a sheet cannot be called ${show(sheet)}`, fix);
  }
  let fail!: (error: unknown) => void;
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    start: (controller) => void (fail = (error) => controller.error(error)),
  });
  const pack = async (): Promise<void> => {
    const zip = new ZipWriter(writable, ZIP_OPTIONS);
    for (const [name, text] of fixedParts(escaped(sheet))) {
      await zip.add(name, new TextReader(text));
    }
    await zip.add(SHEET_PART, readableOf(sheetOf(body, path, options)));
    await zip.close();
  };
  pack().catch(fail);
  yield* readable;
}
