/**
 * The IMAP commands behind the actions. All but `append` work in the connection's open folder.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import type { CopyResponseObject } from "imapflow";
import { fieldOf, show } from "../../../src/errors.ts";
import type { ImapConnection } from "./connection.ts";

const BY_UID = { uid: true };

function offers({ client }: ImapConnection, extension: string): boolean {
  return client.capabilities.has(extension) || client.enabled.has("IMAP4REV2");
}

export async function setFlags(
  connection: ImapConnection,
  uids: number[],
  flags: string[],
  on: boolean,
): Promise<void> {
  // One by one, since the library drops those that the folder refuses unless that is all of them.
  for (const flag of flags) {
    await connection.run(
      `${on ? "set" : "clear"} the flag ${flag}`,
      (client) =>
        client[on ? "messageFlagsAdd" : "messageFlagsRemove"](uids.join(), [flag], BY_UID),
    );
  }
}

/** Without UIDPLUS an expunge would also take what others have flagged, so these are only flagged. */
export async function remove(connection: ImapConnection, uids: number[]): Promise<void> {
  if (!offers(connection, "UIDPLUS")) return await setFlags(connection, uids, ["\\Deleted"], true);
  await connection.run("delete mail", (client) => client.messageDelete(uids.join(), BY_UID));
}

export function copy(
  connection: ImapConnection,
  uids: number[],
  folder: string,
): Promise<CopyResponseObject> {
  const what = `copy mail to ${show(folder)}`;
  return connection.run(what, (client) => client.messageCopy(uids.join(), folder, BY_UID));
}

export async function move(
  connection: ImapConnection,
  uids: number[],
  folder: string,
): Promise<CopyResponseObject> {
  if (offers(connection, "MOVE")) {
    const what = `move mail to ${show(folder)}`;
    return await connection.run(what, (client) => client.messageMove(uids.join(), folder, BY_UID));
  }
  const copied = await copy(connection, uids, folder);
  await remove(connection, uids);
  return copied;
}

export async function append(
  connection: ImapConnection,
  folder: string,
  raw: Uint8Array | string,
  flags: string[],
  date: Date | undefined,
): Promise<void> {
  const content = typeof raw === "string" ? raw : Buffer.from(raw);
  const what = `append a message to ${show(folder)}`;
  await connection.run(what, (client) => client.append(folder, content, flags, date));
}

/** Runs `work`, and if `folder` was missing, makes it and runs `work` again. */
export async function creating<Result>(
  connection: ImapConnection,
  folder: string | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (folder === undefined || fieldOf(error, "code") !== "RC5014") throw error;
    await connection.run(`create ${show(folder)}`, (client) => client.mailboxCreate(folder));
    return await work();
  }
}
