import { sha256 } from "../../../src/platform/files.ts";
import { fileError, unreadable, type Warn } from "../file_error.ts";
import { DEFAULTS } from "../options.ts";
import { joinBytes } from "../text/bytes.ts";
import { decodeAll } from "../text/decoder.ts";
import { FileInput, type Input, openInput, piecesOf } from "./input.ts";
import { checkedForOverwrite } from "./overwrite_check.ts";
import { batchesOf, type Reading } from "./record_reader.ts";

/** Opens a file for `use`, closes it, and words what goes wrong. */
export async function withInput<Result>(
  path: string,
  signal: AbortSignal | undefined,
  use: (input: Input) => Promise<Result>,
): Promise<Result> {
  let input: Input | undefined;
  try {
    input = await openInput(path, signal);
    return await use(input instanceof FileInput ? await checkedForOverwrite(input, path) : input);
  } catch (error) {
    throw fileError("read", path, error);
  } finally {
    await input?.close();
  }
}

async function allBytes(
  input: Input,
  path: string,
  most: number,
  canStream: boolean,
): Promise<Uint8Array> {
  const check = (size: number): void => {
    if (size <= most) return;
    const fix = canStream
      ? "Set chunked: true to stream it, or raise maxFileBytes."
      : "Raise maxFileBytes, or stream lines with jsonl() or file() and chunked: true.";
    throw unreadable({ path }, `it is larger than maxFileBytes, ${most} bytes`, fix, "RC6004");
  };
  check(input.stats?.size ?? 0);
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of piecesOf(input)) {
    check(size += piece.length);
    pieces.push(piece);
  }
  return joinBytes(pieces);
}

/** A whole file as one body, and the hash of its bytes. One bad record fails it all. */
export async function readWhole(
  input: Input,
  reading: Reading,
): Promise<{ body: unknown; hash: string }> {
  const { path, warn, format, settings: { maxFileBytes, encoding } } = reading;
  const bytes = await allBytes(input, path, maxFileBytes, !!format.records);
  const hash = sha256().update(bytes).digest("hex");
  if (format.wholeBytes) return { body: format.wholeBytes(bytes), hash };
  if (format.whole) {
    const text = decodeAll(bytes, { path, warn, encoding, declared: format.declaredEncoding });
    return { body: format.whole(text, reading), hash };
  }
  const inMemory: Input = {
    canRewind: true,
    read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
    close: () => Promise.resolve(),
  };
  const bodies: unknown[] = [];
  for await (const { records } of batchesOf(inMemory, reading)) {
    for (const { body, error } of records) {
      if (error) throw error;
      bodies.push(body);
    }
  }
  return { body: bodies, hash };
}

/** A small text file, in whatever encoding it was saved. */
export function readText(path: string, warn: Warn): Promise<string> {
  return withInput(
    path,
    undefined,
    async (input) =>
      decodeAll(await allBytes(input, path, DEFAULTS.maxFileBytes, false), { path, warn }),
  );
}
