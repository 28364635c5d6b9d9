import { overwritten } from "../file_error.ts";
import type { FileInput, Input } from "./input.ts";

const SAMPLE_BYTES = 4096;

interface Sample {
  offset: number;
  bytes: Uint8Array;
}

/**
 * `file`, with reads that throw once it has been overwritten, before they give any of the new
 * content. A file may grow, be renamed or be deleted, since what was there stays readable.
 */
export async function checkedForOverwrite(file: FileInput, path: string): Promise<Input> {
  const opened = file.stats;
  const sampleAt = async (offset: number): Promise<Sample> => ({
    offset,
    bytes: await file.read(offset, SAMPLE_BYTES),
  });
  const isStillThere = async ({ offset, bytes }: Sample): Promise<boolean> => {
    const now = await file.read(offset, bytes.length);
    return bytes.every((byte, at) => byte === now[at]);
  };
  // Its two ends, and the end of the latest read. Hashing all of it would slow every file down.
  const samples: { first?: Sample; last?: Sample; latest?: Sample } = {};
  if (opened.size > SAMPLE_BYTES) samples.last = await sampleAt(opened.size - SAMPLE_BYTES);
  let seen = opened;

  const wasOverwritten = async (isAtEnd: boolean): Promise<boolean> => {
    const [before, now] = [seen, seen = file.statsNow()];
    if (now.size < before.size) return true;
    // It was written to and has not grown, so some of its bytes were replaced.
    const isEdited = now.size > 0 && now.size === opened.size && now.mtimeMs !== opened.mtimeMs;
    if (isAtEnd && isEdited) return true;
    if (now.size === before.size && now.mtimeMs === before.mtimeMs) return false;
    for (const sample of Object.values(samples)) if (!await isStillThere(sample)) return true;
    return false;
  };

  return {
    canRewind: true,
    stats: opened,
    size: opened.size,
    close: () => file.close(),
    async read(offset, length) {
      const bytes = await file.read(offset, length);
      if (await wasOverwritten(bytes.length === 0)) throw overwritten(path);
      if (bytes.length === 0) return bytes;
      const end = bytes.subarray(-SAMPLE_BYTES);
      samples.first ??= { offset, bytes: bytes.subarray(0, SAMPLE_BYTES) };
      samples.latest = { offset: offset + bytes.length - end.length, bytes: end };
      return bytes;
    },
  };
}
