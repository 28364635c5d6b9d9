import type { Handler } from "../../src/engine/contracts.ts";
import { emitFailure } from "../../src/engine/emit_all.ts";
import { HeadersKeys } from "../../src/engine/headers.ts";
import { fs } from "../../src/platform/files.ts";
import { decoderFor } from "./encoding.ts";
import { fileError } from "./file_error.ts";
import { badRecord, type Format } from "./format.ts";
import type { FileOptions } from "./options.ts";

const READ_BYTES = 64 * 1024;

async function* piecesOf(path: string, encoding?: string): AsyncIterable<string> {
  const decoder = decoderFor(encoding);
  const decode = (bytes?: Uint8Array): string => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw badRecord(path, undefined, `it is not ${decoder.encoding} text. Set encoding.`);
    }
  };
  try {
    for await (const bytes of fs().createReadStream(path, { highWaterMark: READ_BYTES })) {
      yield decode(bytes);
    }
    yield decode();
  } catch (error) {
    throw fileError("read", path, error);
  }
}

export async function readText(path: string, encoding?: string): Promise<string> {
  let text = "";
  for await (const piece of piecesOf(path, encoding)) text += piece;
  return text;
}

export async function checkReadable(path: string): Promise<void> {
  try {
    await fs().promises.access(path, fs().constants.R_OK);
    if ((await fs().promises.stat(path)).isDirectory()) throw { code: "EISDIR" };
  } catch (error) {
    throw fileError("read", path, error);
  }
}

/** Hands a file to a route, whole or record by record. A file that cannot be read fails as one message. */
export async function emitFile(
  format: Format,
  options: FileOptions,
  handler: Handler<unknown>,
  signal: AbortSignal,
): Promise<void> {
  const path = options.path as string;
  try {
    if (!options.chunked) {
      const body = format.whole(await readText(path, options.encoding), path);
      return void await handler(body, { [HeadersKeys.FILE_PATH]: path });
    }
    for await (const records of format.records!(piecesOf(path, options.encoding), path)) {
      for (const { body, headers, error } of records) {
        if (signal.aborted) return;
        await handler(body, headers, undefined, error ? { error } : undefined);
      }
    }
  } catch (error) {
    await emitFailure(error, handler);
  }
}
