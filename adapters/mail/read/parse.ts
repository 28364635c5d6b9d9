import type { Address, Attachment, Header } from "postal-mime";
import { mergeOptions } from "../../../src/options.ts";
import { bytesOf, setOwn } from "../../../src/values/plain.ts";
import { textOf } from "./html_text.ts";
import type { MailAttachment, MailMessage } from "./message.ts";
import { parseMime } from "./mime_parser.ts";
import type { ReadSettings } from "./options.ts";
import type { Place } from "./place.ts";

/** A message as the server holds it. */
export interface RawMessage {
  source: Uint8Array;
  flags: Set<string>;
  arrivedAt: Date;
}

export async function parseMessage(
  place: Place,
  { source, flags, arrivedAt }: RawMessage,
  { includeHeaders }: ReadSettings,
): Promise<MailMessage> {
  // A message that was saved as a file and imported may begin with a byte-order mark.
  const hasBom = source[0] === 0xef && source[1] === 0xbb && source[2] === 0xbf;
  const email = await parseMime(hasBom ? source.subarray(3) : source);
  const [sender] = mailboxesIn(email.from ? [email.from] : []);
  const to = addressesIn(email.to) ?? [];
  const sentAt = new Date(email.date ?? NaN);
  const { html, text, attachments } = email;
  return mergeOptions<MailMessage>({
    ...place,
    messageId: email.messageId ?? "",
    from: sender?.address ?? "",
    fromName: sender?.name || undefined,
    to: to.length === 1 ? to[0] : to,
    subject: email.subject ?? "",
    date: Number.isNaN(sentAt.getTime()) ? new Date(arrivedAt) : sentAt,
    text: html && !text?.trim() ? textOf(html) : text,
    html,
    cc: addressesIn(email.cc),
    bcc: addressesIn(email.bcc),
    replyTo: addressesIn(email.replyTo)?.[0],
    attachments: attachments.length > 0 ? attachments.map(attachmentOf) : undefined,
    rawHeaders: includeHeaders ? rawHeadersOf(email.headers, includeHeaders) : undefined,
    flags: new Set(flags),
  });
}

function mailboxesIn(addresses: Address[]): { name: string; address: string }[] {
  return addresses.flatMap((each) => each.group ?? [each]);
}

function addressesIn(addresses: Address[] = []): string[] | undefined {
  const found = mailboxesIn(addresses).map(({ address }) => address).filter(Boolean);
  return found.length > 0 ? found : undefined;
}

function attachmentOf(part: Attachment, at: number): MailAttachment {
  const content = bytesOf(part.content as ArrayBuffer | Uint8Array);
  // Routes save attachments under these names, which a stranger chose.
  const name = (part.filename ?? "").split(/[\\/]/).pop()!.replace(/\p{Cc}/gu, "").trim();
  return {
    filename: /^\.*$/.test(name) ? `attachment-${at + 1}` : name,
    contentType: part.mimeType,
    size: content.length,
    content,
    inline: part.related === true || part.disposition === "inline",
    ...part.contentId && { contentId: part.contentId.replace(/^<|>$/g, "") },
  };
}

function rawHeadersOf(headers: Header[], wanted: true | string[]): MailMessage["rawHeaders"] {
  const names = wanted === true ? undefined : wanted.map((name) => name.toLowerCase());
  const values = new Map<string, string[]>();
  for (const { key, value } of headers) {
    if (names && !names.includes(key)) continue;
    if (values.has(key)) values.get(key)!.push(value);
    else values.set(key, [value]);
  }
  const result = {};
  for (const [name, all] of values) setOwn(result, name, all.length === 1 ? all[0] : all);
  return result;
}
