import type { Transform } from "node:stream";
import type * as Zlib from "node:zlib";
import { messageOf } from "../../../src/errors.ts";
import { builtin } from "../../../src/platform/runtime.ts";
import { unreadable } from "../file_error.ts";
import { type Input, piecesOf } from "../read/input.ts";
import { StreamInput } from "../read/stream_input.ts";
import type { Pieces } from "../storage/storage.ts";
import { readableOf } from "../text/bytes.ts";
import { startsWith } from "../text/encoding.ts";

const PEEK_BYTES = 4096;
const ZLIB_OPTIONS = { chunkSize: 256 * 1024 };

export const zlib = (): typeof Zlib | undefined => builtin("node:zlib");
export const isGzip = (head: Uint8Array): boolean => startsWith(head, 0x1f, 0x8b, 8);
export const isGzipName = (path: string): boolean => /\.gz$/i.test(path);

async function* through(stream: Transform, pieces: Pieces): AsyncIterable<Uint8Array> {
  let wake: (() => void) | undefined;
  const feed = async (): Promise<void> => {
    // The next piece is made while zlib's thread works on this one.
    let written: Promise<unknown> | undefined;
    for await (const piece of pieces) {
      await written;
      if (stream.destroyed) return;
      written = new Promise<void>((resolve) => stream.write(piece, wake = () => resolve()));
    }
    stream.end();
  };
  feed().catch((error) => stream.destroy(error));
  try {
    yield* stream;
  } finally {
    stream.destroy();
    // A destroyed stream may never call back, and the pieces must still be closed.
    wake?.();
  }
}

export function gzip(pieces: Pieces): AsyncIterable<Uint8Array> {
  const stream = zlib()?.createGzip(ZLIB_OPTIONS);
  if (stream) return through(stream, pieces);
  return readableOf(pieces).pipeThrough(new CompressionStream("gzip"));
}

async function* gunzip(input: Input, path: string): AsyncIterable<Uint8Array> {
  // A fault of the storage must not be taken for damage to the archive.
  let fault: { error: unknown } | undefined;
  let endOfData = 0;
  async function* read(): AsyncGenerator<Uint8Array> {
    let offset = 0;
    try {
      for await (const piece of piecesOf(input, 0, Infinity, 128 * 1024)) {
        const last = piece.findLastIndex((byte) => byte !== 0);
        if (last >= 0) endOfData = offset + last + 1;
        offset += piece.length;
        yield piece;
      }
    } catch (error) {
      fault = { error };
      throw new Error("The archive could not be read.");
    }
  }
  const packed = read();
  try {
    const stream = zlib()?.createGunzip(ZLIB_OPTIONS);
    // It is the second choice, as on Deno it fails on a second member.
    if (!stream) return yield* readableOf(packed).pipeThrough(new DecompressionStream("gzip"));
    // zlib takes a zero after a member for the end, whatever follows, so the rest is looked through.
    yield* through(stream, { [Symbol.asyncIterator]: () => ({ next: () => packed.next() }) });
    for await (const _ of packed);
    if (fault || endOfData > stream.bytesWritten) throw new Error("zeros in its middle");
  } catch (error) {
    if (fault) throw fault.error;
    const problem = `its gzip data is cut short or damaged (${messageOf(error)})`;
    throw unreadable({ path }, problem, "Have it sent again.");
  }
}

export async function startsAsGzip(input: Input): Promise<boolean> {
  return isGzip(await input.read(0, PEEK_BYTES));
}

/** What `input` holds: itself, or its content if it is gzip. Closing that leaves `input` open. */
export async function unpacked(input: Input, path: string): Promise<Input> {
  if (!await startsAsGzip(input)) return input;
  return new StreamInput(() => gunzip(input, path), { canRewind: input.canRewind });
}
