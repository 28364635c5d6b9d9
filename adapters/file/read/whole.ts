import { sha256 } from "../../../src/platform/files.ts";
import { fileError, unreadable, type Warn } from "../file_error.ts";
import type { Format, Reading } from "../format.ts";
import { unpacked } from "../gzip/streams.ts";
import { DEFAULTS } from "../options.ts";
import { localDisk } from "../storage/local.ts";
import type { Storage } from "../storage/storage.ts";
import { joinBytes } from "../text/bytes.ts";
import { decodeAll } from "../text/decoder.ts";
import { type Input, piecesOf } from "./input.ts";
import { batchesOf } from "./record_reader.ts";
import { inputOf } from "./stream_input.ts";

/** Opens a file for `use`, unpacked if it is gzip. Then closes it, and words what went wrong. */
export async function withInput<Result>(
  { storage, format, signal }: { storage: Storage; format?: Format; signal?: AbortSignal },
  path: string,
  use: (input: Input) => Promise<Result>,
): Promise<Result> {
  let file: Input | undefined;
  let content: Input | undefined;
  try {
    file = await storage.open(path, signal);
    // A file that is carried as bytes must arrive as it is.
    return await use(content = format?.wholeBytes ? file : await unpacked(file, path));
  } catch (error) {
    throw fileError("read", path, error);
  } finally {
    if (content !== file) await content?.close();
    await file?.close();
  }
}

export async function hashOf(input: Input): Promise<string> {
  const hash = sha256();
  for await (const piece of piecesOf(input)) hash.update(piece);
  return hash.digest("hex");
}

export async function allBytes(
  input: Input,
  path: string,
  most: number,
  canStream: boolean,
): Promise<Uint8Array> {
  const check = (size: number): void => {
    if (size <= most) return;
    const fix = canStream
      ? "Set chunked: true to stream it, or raise maxFileBytes."
      : "Raise maxFileBytes.";
    throw unreadable({ path }, `it is larger than maxFileBytes, ${most} bytes`, fix, "RC6004");
  };
  check(input.size ?? 0);
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of piecesOf(input)) {
    check(size += piece.length);
    pieces.push(piece);
  }
  return joinBytes(pieces);
}

/** A whole file's bytes as one body. One bad record fails it all. */
export async function parseWhole(bytes: Uint8Array, reading: Reading): Promise<unknown> {
  const { path, warn, format, settings: { encoding } } = reading;
  if (format.wholeBytes) return format.wholeBytes(bytes);
  if (format.whole) {
    const text = decodeAll(bytes, { path, warn, encoding, declared: format.declaredEncoding });
    return format.whole(text, reading);
  }
  const bodies: unknown[] = [];
  for await (const batch of (format.stream ?? batchesOf)(inputOf(bytes), reading)) {
    for (const { body, error } of "records" in batch ? batch.records : batch) {
      if (error) throw error;
      bodies.push(body);
    }
  }
  return bodies;
}

/** A whole file as one body, the hash of its bytes, and whether it stops in the middle of a line. */
export async function readWhole(
  input: Input,
  reading: Reading,
): Promise<{ body: unknown; hash: string; isUnfinished: boolean }> {
  const { path, format, settings: { maxFileBytes } } = reading;
  const bytes = await allBytes(input, path, maxFileBytes, !!(format.records ?? format.stream));
  return {
    body: await parseWhole(bytes, reading),
    hash: sha256().update(bytes).digest("hex"),
    isUnfinished: !!format.records && !format.wholeBytes &&
      !bytes.subarray(-2).some((byte) => byte === 10 || byte === 13),
  };
}

/** A small text file, in whatever encoding it was saved. */
export function readText(path: string, warn: Warn): Promise<string> {
  return withInput(
    { storage: localDisk },
    path,
    async (input) =>
      decodeAll(await allBytes(input, path, DEFAULTS.maxFileBytes, false), { path, warn }),
  );
}
