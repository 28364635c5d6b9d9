/**
 * Text, JSON, JSON Lines and CSV files, as sources and destinations.
 *
 * @module
 */
export { csv, type CsvAdapter, type CsvData, type CsvOptions, type CsvRow } from "./csv.ts";
export { file, type FileAdapter } from "./file.ts";
export {
  json,
  type JsonAdapter,
  type JsonFileAdapter,
  type JsonFileOptions,
  type JsonOptions,
  type JsonTransformerOptions,
} from "./json.ts";
export {
  jsonl,
  type JsonlCombinedOptions,
  type JsonlDestinationOptions,
  type JsonlOptions,
  type JsonlSourceOptions,
} from "./jsonl.ts";
export type { FileOptions } from "./options.ts";
