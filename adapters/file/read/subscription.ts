import type { Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { MessagePosition, Offer } from "../../../src/kit/mod.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { fileError } from "../file_error.ts";
import type { Reading } from "../format.ts";
import type { Checkpoint } from "../resume/checkpoints.ts";
import type { Storage } from "../storage/storage.ts";
import type { FileFinder } from "./glob.ts";

/** One run of a file source. */
export interface Subscription extends Omit<Reading, "path"> {
  context: CraftContext;
  route: Route;
  /** The `handler`, which gives no promise while there is room. */
  offer: Offer;
  signal: AbortSignal;
  /** Whether `signal` has aborted. Asking the signal for each record shows in a profile. */
  isStopped: boolean;
  /** Under `exactlyOnce()`: the checkpoints, which move with the messages and are not saved apart. */
  checkpoints?: { positionOf(key: string, value: () => Checkpoint): MessagePosition };
  storage: Storage;
  finder: FileFinder;
}

/** Fails one message for a file that cannot be read. The file is still there, so none is stored. */
export async function failFile(run: Subscription, path: string, cause: unknown): Promise<void> {
  if (run.isStopped) return;
  await run.offer(undefined, { [HeadersKeys.FILE_PATH]: path }, undefined, {
    error: fileError("read", path, cause),
    redelivers: true,
  });
}
