import type { CraftContext } from "../../../src/api/context.ts";
import { fieldOf, show } from "../../../src/errors.ts";
import type { ImapPool } from "./mailboxes.ts";
import { movesOf } from "./moves.ts";
import { byFolder, type MailReference } from "./place.ts";

/** Marks messages seen, wherever this context has moved them to. One that is gone needs no mark. */
export async function markSeen(
  context: CraftContext,
  pool: ImapPool,
  messages: readonly MailReference[],
): Promise<void> {
  const moves = movesOf(context);
  const failures: unknown[] = [];
  for (
    const { folderRef, uids } of byFolder(messages.flatMap((each) => moves.follow(each) ?? []))
  ) {
    await pool.use(async (connection) => {
      await connection.enter(folderRef);
      await connection.run(
        `mark mail in ${show(folderRef.folder)} as seen`,
        (client) => client.messageFlagsAdd(uids.join(), ["\\Seen"], { uid: true, silent: true }),
      );
    }).catch((error) => {
      if (fieldOf(error, "code") !== "RC5014") failures.push(error);
    });
  }
  if (failures.length > 0) throw failures[0];
}
