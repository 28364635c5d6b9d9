/**
 * Downloads and uploads. Each keeps many requests under way, so that no round trip is waited out.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { overwritten } from "../file/file_error.ts";
import type { Pieces } from "../file/storage/storage.ts";
import type { Connection } from "./connection.ts";
import type { Stats } from "./library.ts";

const BLOCK_BYTES = 128 * 1024;
const BLOCKS_IN_FLIGHT = 16;

/** SFTP gives times in whole seconds, and no inode. */
export const versionOf = ({ size, mtime }: Stats): string => `${size} ${mtime}`;

/** Marks a promise as handled, since it is awaited only when its turn comes, or never. */
function queued<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => {});
  return promise;
}

/** The file's bytes from `offset` on, for as long as it stays as `opened` says. */
export async function* download(
  connection: Connection,
  path: string,
  opened: Stats,
  offset: number,
): AsyncIterable<Uint8Array> {
  const handle = await connection.call<Buffer>((sftp, done) => sftp.open(path, "r", done));
  const check = (now: Stats | undefined): void => {
    if (now && versionOf(now) !== versionOf(opened)) throw overwritten(path);
  };
  const readBlock = async (start: number): Promise<Uint8Array> => {
    const block = Buffer.allocUnsafe(Math.min(BLOCK_BYTES, opened.size - start));
    for (let at = 0; at < block.length;) {
      const count = await connection.call<number>((sftp, done) =>
        sftp.read(handle, block, at, block.length - at, start + at, done)
      );
      if (count === 0) throw overwritten(path);
      at += count;
    }
    return new Uint8Array(block.buffer, block.byteOffset, block.length);
  };
  const readBlocks = (): Promise<Uint8Array[]> => {
    const blocks: Promise<Uint8Array>[] = [];
    for (; blocks.length < BLOCKS_IN_FLIGHT / 2 && offset < opened.size; offset += BLOCK_BYTES) {
      blocks.push(readBlock(offset));
    }
    return queued(
      Promise.all(blocks).then(async (read) => {
        // No bytes are given until the file is known to have been the same after they were read.
        check(await connection.call<Stats>((sftp, done) => sftp.fstat(handle, done)));
        return read;
      }),
    );
  };
  try {
    for (const ahead = [readBlocks()]; ahead.length > 0;) {
      if (offset < opened.size) ahead.push(readBlocks());
      yield* await ahead.shift()!;
    }
    // A file that was replaced by a rename stays readable under its handle.
    check(
      await connection.call<Stats>((sftp, done) => sftp.stat(path, done)).catch(() => undefined),
    );
  } finally {
    await connection.call((sftp, done) => sftp.close(handle, done)).catch(() => {});
  }
}

/** Writes a new file. */
export async function upload(
  connection: Connection,
  handle: Buffer,
  pieces: Pieces,
  signal: AbortSignal | undefined,
): Promise<void> {
  const writes: Promise<void>[] = [];
  let offset = 0;
  try {
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length; at += BLOCK_BYTES) {
        signal?.throwIfAborted();
        const length = Math.min(BLOCK_BYTES, piece.length - at);
        const [block, start] = [Buffer.from(piece.buffer, piece.byteOffset + at, length), offset];
        offset += block.length;
        writes.push(
          queued(
            connection.call((sftp, done) =>
              sftp.write(handle, block, 0, block.length, start, done)
            ),
          ),
        );
        if (writes.length >= BLOCKS_IN_FLIGHT) await writes.shift();
      }
    }
    await Promise.all(writes);
    // Only OpenSSH can be asked to flush. Elsewhere the library throws before it sends.
    await connection.call((sftp, done) => {
      try {
        sftp.ext_openssh_fsync(handle, done);
      } catch {
        queueMicrotask(done);
      }
    });
  } catch (error) {
    await connection.call((sftp, done) => sftp.close(handle, done)).catch(() => {});
    throw error;
  }
  await connection.call((sftp, done) => sftp.close(handle, done));
}
