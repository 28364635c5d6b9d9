import { HeadersKeys } from "../../../src/headers.ts";
import { checkInside } from "../safe_path.ts";
import type { Input } from "./input.ts";
import { batchesOf } from "./record_reader.ts";
import { statOf } from "./stat.ts";
import type { Subscription } from "./subscription.ts";
import { hashOf, readWhole, withInput } from "./whole.ts";

const { FILE_CONTENT_HASH, FILE_PATH } = HeadersKeys;

/** A last line with no line end is common, but in a file that is growing it may be cut short. */
async function warnIfGrowing({ warn }: Subscription, path: string, input: Input): Promise<void> {
  const now = input.stats && await statOf(path);
  if (now && now.ino === input.stats!.ino && now.size > input.stats!.size) {
    warn(`${path} is still being written, so its last line may be cut short. Set resume to wait.`);
  }
}

/**
 * Hands a file to the route, whole or record by record, unless its hash is `unlessHash`. Resolves
 * with its hash, if that was taken. Throws if the file cannot be read.
 */
export async function emitFile(
  run: Subscription,
  path: string,
  unlessHash?: string,
): Promise<string | undefined> {
  const { offer, settings, format } = run;
  const reading = { ...run, path };
  checkInside(settings.root, path);
  if (!settings.chunked) {
    const { body, hash } = await withInput(run, path, (input) => readWhole(input, reading));
    if (hash === unlessHash || run.isStopped) return hash;
    await offer(body, { [FILE_PATH]: path, [FILE_CONTENT_HASH]: hash });
    return hash;
  }
  return await withInput(run, path, async (input) => {
    const hash = settings.watch ? await hashOf(input) : undefined;
    if (hash && hash === unlessHash) return hash;
    for await (const batch of (format.stream ?? batchesOf)(input, reading)) {
      const records = "records" in batch ? batch.records : batch;
      if ("records" in batch && batch.isUnfinished) await warnIfGrowing(run, path, input);
      for (let at = 0; at < records.length; at++) {
        if (run.isStopped) return hash;
        const { body, headers, error } = records[at];
        if (hash) headers[FILE_CONTENT_HASH] = hash;
        const room = offer(body, headers, undefined, error ? { error } : undefined);
        if (room instanceof Promise) await room;
      }
    }
    return hash;
  });
}
