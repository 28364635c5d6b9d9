import type { ExchangeHeaders } from "../../src/engine/headers.ts";
import { messageOf, RoutecraftError } from "../../src/errors.ts";

/** One record of a chunked file. With `error` set, `body` is its raw text. */
export interface FileRecord {
  body: unknown;
  headers: ExchangeHeaders;
  error?: unknown;
}

/** Turns a body into the text to add to one file. */
export type Serializer = (body: unknown) => string;

/** What sets one kind of file apart from the others. */
export interface Format {
  /** The adapter's name, such as `csv`. */
  name: string;
  defaultMode: "write" | "append";
  /** Whether the file is made of lines, so that an append must begin on a new one. */
  linewise: boolean;
  whole(text: string, path: string): unknown;
  /** The records, as many at a time as one piece of text held. */
  records?(pieces: AsyncIterable<string>, path: string): AsyncIterable<FileRecord[]>;
  /** `head` reads the start of what the file holds already. */
  serializer(head: () => string, path: string): Serializer;
}

export function badRecord(path: string, line: number | undefined, cause: unknown): RoutecraftError {
  const place = line === undefined ? path : `${path}, line ${line}`;
  return new RoutecraftError("RC6006", `Cannot read ${place}: ${messageOf(cause)}`, {
    details: { path, line },
  });
}
