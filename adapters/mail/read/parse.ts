// @ts-types="@types/html-to-text"
import { convert, type HtmlToTextOptions } from "html-to-text";
import PostalMime, { type Address, type Attachment, type Header } from "postal-mime";
import { mergeOptions } from "../../../src/options.ts";
import { bytesOf, setOwn } from "../../../src/values/plain.ts";
import type { MailAttachment, MailMessage } from "./message.ts";
import type { ReadSettings } from "./options.ts";
import type { Place } from "./place.ts";

/** A message as the server holds it. */
export interface RawMessage {
  source: Uint8Array;
  flags: Set<string>;
  arrivedAt: Date;
}

const AS_TEXT: HtmlToTextOptions = {
  wordwrap: false,
  // The converter recurses, and a stranger chooses how deep the tags go.
  limits: { maxDepth: 256 },
  selectors: [
    { selector: "img", format: "skip" },
    { selector: "a", options: { hideLinkHrefIfSameAsText: true } },
    ...["h1", "h2", "h3", "h4", "h5", "h6"].map((selector) => ({ selector, format: "paragraph" })),
    ...["td", "th"].map((selector) => ({ selector, format: "block" })),
  ],
};

export async function parseMessage(
  place: Place,
  { source, flags, arrivedAt }: RawMessage,
  { includeHeaders }: ReadSettings,
): Promise<MailMessage> {
  const email = await PostalMime.parse(source);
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
    text: html && !text?.trim() ? convert(html, AS_TEXT) : text,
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
