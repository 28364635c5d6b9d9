import type { DeadLetter, PurgeOptions } from "../../api/dead_letters.ts";
import type { StateStore } from "../../state/store.ts";
import { LETTERS } from "../../state/store.ts";

const DELETIONS_AT_ONCE = 50;
const CLAIM_MS = 5000;
/** How long a purge waits, in all, for a replay to finish writing the letters that it has claimed. */
const PATIENCE = { rounds: 10, everyMs: 100 };

/**
 * Deletes letters, and gives how many went. A replay that fails reads its letter and writes it back,
 * which would undo a deletion in between. So a claimed letter is deleted again once it is free.
 */
export async function purgeLetters(
  state: StateStore,
  pages: DeadLetter[][] | AsyncIterable<DeadLetter[]>,
  { signal, onProgress }: PurgeOptions,
): Promise<number> {
  const owner = crypto.randomUUID();
  const claimedElsewhere: string[] = [];
  const remove = async (id: string): Promise<boolean> => {
    // A full store refuses a claim, and a purge is the way to make room in it.
    const isClaimed = await state.acquire(LETTERS, id, owner, CLAIM_MS).catch(() => undefined);
    if (isClaimed === false) claimedElsewhere.push(id);
    const wasThere = await state.delete(LETTERS, id);
    if (isClaimed) await state.release(LETTERS, id, owner).catch(() => {});
    return wasThere;
  };
  let purged = 0;
  walk: for await (const page of pages) {
    for (let at = 0; at < page.length; at += DELETIONS_AT_ONCE) {
      if (signal?.aborted) break walk;
      const some = page.slice(at, at + DELETIONS_AT_ONCE);
      purged += (await Promise.all(some.map(({ id }) => remove(id)))).filter(Boolean).length;
      onProgress?.(purged);
    }
  }
  // A replay that takes longer is still sending, and will find that its letter has gone.
  for (let round = 0; round < PATIENCE.rounds && claimedElsewhere.length > 0; round++) {
    await new Promise((resolve) => setTimeout(resolve, PATIENCE.everyMs));
    await Promise.all(claimedElsewhere.splice(0).map(remove));
  }
  return purged;
}
