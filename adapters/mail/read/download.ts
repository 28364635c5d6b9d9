import type { FetchMessageObject, FetchQueryObject } from "imapflow";
import { fieldOf, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { sentence } from "../connection_errors.ts";
import type { ImapConnection } from "./connection.ts";
import type { MailMessage } from "./message.ts";
import type { ReadSettings } from "./options.ts";
import { parseMessage, type RawMessage } from "./parse.ts";
import type { Place } from "./place.ts";

/** The most that one command downloads, unless a single message is larger. */
const BYTES_AT_ONCE = 8 * 2 ** 20;

/** What came of asking for one message. With neither `raw` nor `error`, it is not there any more. */
export interface Download {
  uid: number;
  raw?: RawMessage;
  error?: unknown;
}

const named = ({ uid, folder }: Pick<Place, "uid" | "folder">): string =>
  `Message ${uid} in ${show(folder)}`;

async function fetchByUid(
  connection: ImapConnection,
  uids: number[],
  query: FetchQueryObject,
): Promise<Map<number, FetchMessageObject>> {
  const rows = await connection.run(
    "download mail",
    (client) => client.fetchAll(uids.join(), { ...query, uid: true }, { uid: true }),
  );
  // News of another session's change comes as one more row for the same message.
  const byUid = new Map<number, FetchMessageObject>();
  for (const row of rows) byUid.set(row.uid, { ...byUid.get(row.uid), ...row });
  return byUid;
}

/** Gives one answer for each UID, in order. No command is under way while the caller has its turn. */
export async function* download(
  connection: ImapConnection,
  uids: number[],
  settings: ReadSettings,
): AsyncIterable<Download> {
  await connection.sync();
  let rest = uids;
  try {
    const listed = await fetchByUid(connection, uids, { size: true });
    const sizeOf = (uid: number): number => listed.get(uid)?.size ?? 0;
    const fits = (uid: number): boolean => sizeOf(uid) <= settings.maxMessageBytes;
    while (rest.length > 0) {
      let bytes = 0;
      const end = rest.findIndex((uid, at) => (bytes += sizeOf(uid)) > BYTES_AT_ONCE && at > 0);
      const group = end < 0 ? rest : rest.slice(0, end);
      const raws = await bodiesOf(
        connection,
        group.filter((uid) => listed.has(uid) && fits(uid)),
        settings,
      );
      rest = rest.slice(group.length);
      for (const uid of group) {
        const raw = raws.get(uid);
        // Some servers only estimate sizes.
        const size = fits(uid) ? raw?.source.length ?? 0 : sizeOf(uid);
        yield size > settings.maxMessageBytes
          ? { uid, error: tooLarge(uid, settings) }
          : { uid, raw };
      }
    }
  } catch (error) {
    if (["RC5010", "RC5013"].includes(fieldOf(error, "code") as string)) throw error;
    // One message that the server cannot give must not hold back the others.
    if (uids.length > 1) { for (const uid of rest) yield* download(connection, [uid], settings); }
    else {
      const [uid] = uids;
      await connection.sync();
      const isThere = (await connection.present(uids)).length > 0;
      const problem = `${named({ uid, folder: settings.folder })} is unreadable. ${
        messageOf(error)
      }`;
      yield isThere ? { uid, error: new RoutecraftError("RC5001", problem) } : { uid };
    }
  }
}

async function bodiesOf(
  connection: ImapConnection,
  uids: number[],
  { maxMessageBytes }: ReadSettings,
): Promise<Map<number, RawMessage>> {
  if (uids.length === 0) return new Map();
  const source = maxMessageBytes < 2 ** 31 - 1
    ? { start: 0, maxLength: maxMessageBytes + 1 }
    : true;
  const rows = await fetchByUid(connection, uids, { source, flags: true, internalDate: true });
  return new Map(uids.map((uid) => {
    const { source, flags = new Set<string>(), internalDate } = rows.get(uid) ?? {};
    if (!source?.length) throw new Error("The server gave no content for it.");
    const arrivedAt = internalDate instanceof Date ? internalDate : new Date();
    return [uid, { source, flags, arrivedAt }];
  }));
}

function tooLarge(uid: number, { folder, maxMessageBytes }: ReadSettings): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `${named({ uid, folder })} is larger than maxMessageBytes, ${maxMessageBytes}.`,
    { suggestion: "Raise maxMessageBytes to read it.", details: { uid, folder } },
  );
}

/** The message in a download. Throws if it could not be had, or cannot be parsed. */
export async function messageIn(
  place: Place,
  { raw, error }: Download,
  settings: ReadSettings,
): Promise<MailMessage> {
  if (!raw) throw error ?? new RoutecraftError("RC5014", `${named(place)} is not there any more.`);
  try {
    return await parseMessage(place, raw, settings);
  } catch (cause) {
    const problem = `${named(place)} cannot be parsed: ${sentence(messageOf(cause))}`;
    throw new RoutecraftError("RC6006", problem, {
      cause,
      suggestion: "Open it in a mail client.",
    });
  }
}
