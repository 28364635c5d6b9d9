import type { ExchangeHeaders } from "../../../src/api/exchange.ts";
import { fieldOf } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";

/** The names of the headers that a mail source sets. */
export const MailHeaders = {
  /** The message's UID in its folder. */
  UID: "routecraft.mail.uid",
  /** Its folder. */
  FOLDER: "routecraft.mail.folder",
  /** The folder's UIDVALIDITY. When that changes, the UID no longer names this message. */
  UID_VALIDITY: "routecraft.mail.uid_validity",
  /** Whose mail it is, as `user@host:port`. */
  MAILBOX: "routecraft.mail.mailbox",
  /** Which delivery this is, from 1. */
  ATTEMPT: "routecraft.mail.attempt",
} as const;

/** Where a message is. Every `MailMessage` is one. */
export interface MailReference {
  /** Its UID in its folder. */
  uid: number;
  /** Its folder. */
  folder: string;
  /** The folder's UIDVALIDITY when it was read. Without it, a stale UID cannot be noticed. */
  uidValidity?: number;
  /** Whose mail it is, as `user@host:port`. Default: the action's account. */
  mailbox?: string;
}

export type Place = Required<MailReference>;

/** One folder of one mailbox, under one numbering of its messages. */
export type FolderRef = Omit<MailReference, "uid">;

export function isReference(value: unknown): value is MailReference {
  const uid = fieldOf(value, "uid");
  return Number.isInteger(uid) && Number(uid) > 0 && typeof fieldOf(value, "folder") === "string";
}

export function headersOf({ uid, folder, uidValidity, mailbox }: Place): ExchangeHeaders {
  return {
    [HeadersKeys.MAIL_UID]: uid,
    [HeadersKeys.MAIL_FOLDER]: folder,
    [MailHeaders.UID_VALIDITY]: uidValidity,
    [MailHeaders.MAILBOX]: mailbox,
  };
}

export function referenceIn(headers: ExchangeHeaders): MailReference | undefined {
  if (headers[HeadersKeys.MAIL_UID] === undefined) return undefined;
  return {
    uid: Number(headers[HeadersKeys.MAIL_UID]),
    folder: String(headers[HeadersKeys.MAIL_FOLDER] ?? "INBOX"),
    uidValidity: headers[MailHeaders.UID_VALIDITY] as number | undefined,
    mailbox: headers[MailHeaders.MAILBOX] as string | undefined,
  };
}

export function folderKey({ mailbox, folder, uidValidity }: FolderRef): string {
  return `${mailbox}\n${folder}\n${uidValidity}`;
}

export function keyOf(reference: MailReference): string {
  return `${folderKey(reference)}\n${reference.uid}`;
}

/** The most UIDs in one command, which keeps its line within what servers take. */
const UIDS_AT_ONCE = 500;

/** The references as the fewest commands can name them. */
export function byFolder(
  references: Iterable<MailReference>,
): { folderRef: FolderRef; uids: number[] }[] {
  const groups = new Map<string, { folderRef: FolderRef; uids: Set<number> }>();
  for (const reference of references) {
    const { uid, mailbox, folder, uidValidity } = reference;
    const key = folderKey(reference);
    if (!groups.has(key)) {
      groups.set(key, { folderRef: { mailbox, folder, uidValidity }, uids: new Set() });
    }
    groups.get(key)!.uids.add(uid);
  }
  return [...groups.values()].flatMap(({ folderRef, uids }) =>
    [...pagesOf([...uids], UIDS_AT_ONCE)].map((page) => ({ folderRef, uids: page }))
  );
}

export function* pagesOf<Item>(items: readonly Item[], size: number): Iterable<Item[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}
