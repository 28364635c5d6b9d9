import { RoutecraftError } from "../../../src/errors.ts";
import { fromWindows1252, isUtf8, sniffEncoding, startsWith } from "./encoding.ts";

const SAVE_AS_CSV = "Save the sheet as CSV, and read that.";
const USE_XLSX = "Read it with xlsx(), or save the sheet as CSV.";
const BYTES_SNIFFED = 4096;

function kindOf(head: Uint8Array): [kind: string, fix: string] | undefined {
  if (startsWith(head, 0x50, 0x4b, 3, 4) || startsWith(head, 0x50, 0x4b, 5, 6)) {
    const entries = fromWindows1252(head);
    if (/xl\/(workbook|worksheets|_rels|styles|theme)/.test(entries)) {
      return ["an Excel workbook", USE_XLSX];
    }
    if (entries.includes("opendocument.spreadsheet")) {
      return ["an OpenDocument workbook", SAVE_AS_CSV];
    }
    return entries.includes("[Content_Types].xml")
      ? ["an Excel workbook or another Office document", USE_XLSX]
      : ["a zip archive", "Unpack it first."];
  }
  if (startsWith(head, 0xd0, 0xcf, 0x11, 0xe0)) {
    return ["an old Excel workbook (.xls) or another Office document", SAVE_AS_CSV];
  }
  if (startsWith(head, 0x25, 0x50, 0x44, 0x46, 0x2d)) {
    return ["a PDF document", "Ask for the data as CSV or JSON."];
  }
  if (startsWith(head, 0x1f, 0x8b)) return ["a gzip archive", "Unpack it first."];
  if (startsWith(head, 0xff, 0xfe, 0, 0) || startsWith(head, 0, 0, 0xfe, 0xff)) {
    return ["UTF-32", "Save it as UTF-8."];
  }
}

/** Throws for a file that is not text. With `guessing`, also for binary data of no known kind. */
export function refuseUnlessText(path: string, head: Uint8Array, guessing: boolean): void {
  const start = head.subarray(0, BYTES_SNIFFED);
  let found = kindOf(head.subarray(0, 16 * BYTES_SNIFFED));
  if (!found && guessing && start.includes(0) && !sniffEncoding(start) && !isUtf8(start)) {
    found = ["binary data", "If it is text after all, set encoding."];
  }
  if (!found) return;
  const what = found[0] === "UTF-32" ? "UTF-32, which is not supported" : `${found[0]}, not text`;
  throw new RoutecraftError("RC6006", `Cannot read ${path}: it is ${what}.`, {
    suggestion: found[1],
    details: { path },
  });
}
