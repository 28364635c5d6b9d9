import { RoutecraftError } from "../../../src/errors.ts";
import { isRecord } from "../../../src/options.ts";
import { bytesOf, isBinary } from "../../../src/values/plain.ts";
import type { Reading } from "../format.ts";
import { gzip, isGzip } from "../gzip/streams.ts";
import { encode } from "../text/encoder.ts";
import { encodingNamed } from "../text/encoding.ts";
import { marked } from "./sinks.ts";

const PIECE_LENGTH = 64 * 1024;

/** One file to write, and how. */
export type Writing = Omit<Reading, "warn">;

/** Whether a body gives its rows, text or bytes bit by bit, as a generator or a stream does. */
export function isStream(body: unknown): body is AsyncIterable<unknown> {
  return typeof body === "object" && body !== null && Symbol.asyncIterator in body;
}

/** Whether a body is the rows of a table, as opposed to one row, which may be an array of cells. */
export function isTable(body: unknown): body is AsyncIterable<unknown> | unknown[] {
  return isStream(body) ||
    (Array.isArray(body) && body.every((item) => Array.isArray(item) || isRecord(item)));
}

/** The items of a stream or an array, or the one that a body is. */
export function itemsOf(body: unknown): AsyncIterable<unknown> | unknown[] {
  return isStream(body) || Array.isArray(body) ? body : [body];
}

const usedStreams = new WeakSet<object>();

/** A generator or a stream gives its items once. After that it seems empty, as the file would be. */
function markAsUsed(items: object): void {
  if (usedStreams.has(items)) {
    const problem = "The body is a stream that an earlier write or try has used up.";
    throw new RoutecraftError("RC6007", problem, {
      suggestion:
        "Send an array, or an object whose Symbol.asyncIterator starts from the first item each time.",
    });
  }
  if ("next" in items || "getReader" in items || "pipe" in items) usedStreams.add(items);
}

/** Joins what `textOf` makes of each item into pieces that are worth a write. */
export async function* inPieces<Piece extends string | Uint8Array>(
  items: AsyncIterable<unknown> | unknown[],
  textOf: (item: unknown) => Piece,
): AsyncIterable<Piece | string> {
  let text = "";
  if (Array.isArray(items)) {
    // An await for each row would cost more than the row.
    for (const item of items) {
      if ((text += textOf(item)).length < PIECE_LENGTH) continue;
      yield text;
      text = "";
    }
  } else {
    markAsUsed(items);
    for await (const item of items) {
      const piece = textOf(item);
      if (typeof piece === "string" && (text += piece).length < PIECE_LENGTH) continue;
      if (text) yield text;
      if (typeof piece !== "string") yield piece;
      text = "";
    }
  }
  yield text;
}

/** The file that a body becomes, in pieces of text or bytes. */
export function piecesFor(
  body: unknown,
  { format, path }: Writing,
): AsyncIterable<string | Uint8Array> | (string | Uint8Array)[] {
  const document = format.document?.(body, path);
  if (document) return document;
  const serialize = format.serializer!({ path, lineEnd: "\n", head: () => "" });
  if (!isStream(body)) return [serialize(body)];
  // A stream of bytes is a file already. It may use its buffer again while a write is under way.
  return inPieces(body, (item) => isBinary(item) ? bytesOf(item).slice() : serialize(item));
}

async function* encoded(
  pieces: AsyncIterable<string | Uint8Array> | (string | Uint8Array)[],
  { format, path, settings: { encoding: label, bom } }: Writing,
): AsyncIterable<Uint8Array> {
  let encoding: string | undefined;
  let isStart = true;
  for await (const piece of pieces) {
    if (typeof piece !== "string") yield piece;
    else {
      encoding ??= encodingNamed(
        label ?? (bom ? undefined : format.declaredEncoding?.(piece)) ?? "utf-8",
      )!;
      const bytes = encode(piece, encoding, path);
      yield isStart ? marked(bytes, encoding, bom) : bytes;
    }
    isStart = false;
  }
}

/** The bytes of the file that a body becomes. */
export function contentOf(body: unknown, writing: Writing): AsyncIterable<Uint8Array> {
  return encoded(piecesFor(body, writing), writing);
}

/** `content` as gzip, unless it is that already. */
export async function* packed(content: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const pieces = content[Symbol.asyncIterator]();
  const first = await pieces.next();
  async function* all(): AsyncIterable<Uint8Array> {
    if (first.done) return;
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => pieces };
  }
  yield* !first.done && isGzip(first.value) ? all() : gzip(all());
}
