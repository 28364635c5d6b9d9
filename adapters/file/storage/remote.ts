/**
 * What the storages on other machines have in common.
 *
 * @module
 */
import { fieldOf, RoutecraftError } from "../../../src/errors.ts";
import { backoffAfter, sleep } from "../../../src/kit/mod.ts";
import type { Input } from "../read/input.ts";
import { StreamInput } from "../read/stream_input.ts";

const MOST_TRIES = 4;
const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 2000, jitter: 0.2 };

export const DEFAULT_TIMEOUT_MS = 30_000;

/** Waits before another try, or throws `error` if there is to be none. */
async function backOff(error: unknown, failures: number, signal?: AbortSignal): Promise<void> {
  const isPassing = fieldOf(error, "code") === "RC5010";
  if (!isPassing || failures >= MOST_TRIES) throw error;
  await sleep(backoffAfter(failures, BACKOFF, error), signal);
}

/** Tries again when the connection or the server fails. `work` must be safe to repeat. */
export async function withRetries<Result>(
  work: () => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  for (let failures = 1;; failures++) {
    try {
      return await work();
    } catch (error) {
      await backOff(error, failures, signal);
    }
  }
}

/** A remote file, whose download goes on from its offset when the connection is cut. */
export function downloadOf(
  size: number,
  download: (offset: number) => AsyncIterable<Uint8Array>,
  signal: AbortSignal | undefined,
): Input {
  return new StreamInput(async function* (offset) {
    for (let failures = 0;;) {
      try {
        for await (const piece of download(offset)) {
          offset += piece.length;
          failures = 0;
          yield piece;
        }
        return;
      } catch (error) {
        await backOff(error, ++failures, signal);
      }
    }
  }, { size, canSeek: true });
}

export function notFound(path: string): RoutecraftError {
  return new RoutecraftError("RC5014", `Cannot read ${path}: it does not exist.`, {
    suggestion: "Check the path.",
    details: { path },
  });
}
