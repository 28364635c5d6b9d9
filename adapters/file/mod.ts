/**
 * Text, JSON, JSON Lines and CSV files, as sources, destinations and transformers.
 *
 * @module
 */
export { csv, type CsvAdapter, type CsvData, type CsvRow } from "./csv.ts";
export type { CsvColumns, CsvColumnValues, CsvOptions, CsvTypedRow } from "./csv/options.ts";
export { file, type FileAdapter } from "./file.ts";
export {
  json,
  type JsonAdapter,
  type JsonFileAdapter,
  type JsonFileOptions,
  type JsonOptions,
  type JsonTransformerOptions,
} from "./json.ts";
export type { JsonParseOptions, Replacer, Reviver } from "./json/options.ts";
export {
  jsonl,
  type JsonlCombinedOptions,
  type JsonlDestinationOptions,
  type JsonlOptions,
  type JsonlSourceOptions,
} from "./jsonl.ts";
export type { FileOptions, FileSummary, WholeFileOptions } from "./options.ts";
export type { FileStorage } from "./storage/option.ts";
export type { BodyOptions } from "./transformer.ts";
export type { FileReader } from "./file_adapter.ts";
