import MailComposer from "nodemailer/lib/mail-composer";
import addressparser from "nodemailer/lib/addressparser";
import type { Exchange } from "../../../src/api/exchange.ts";
import { show } from "../../../src/errors.ts";
import { loadAttachment } from "./attachments.ts";
import type { MailAttachmentOptions } from "./options.ts";
import { type MailSendPayload, unsendable } from "./payload.ts";

/** A message that is ready to go. */
export interface Composed {
  raw: Uint8Array;
  envelope: { from: string; to: string[] };
  messageId: string;
}

/** The library leaves out what is not an address, and that recipient would never be missed. */
function checked(field: string, given: string | readonly string[] = []): string[] {
  const all = [given].flat();
  for (const text of all) {
    const found = addressparser(text, { flatten: true });
    if (found.length > 0 && found.every(({ address }) => address?.includes("@"))) continue;
    throw unsendable(
      `${field} holds ${show(text)}, which is not an address`,
      'Write it as ann@example.com, or as "Lee, Ann" <ann@example.com>.',
    );
  }
  return all;
}

/** `keepBcc` is for a copy that is stored. A message that is sent must not show them. */
export async function compose(
  payload: Partial<MailSendPayload>,
  options: MailAttachmentOptions & { keepBcc?: boolean; messageId?: string | undefined },
  exchange: Exchange,
): Promise<Composed> {
  const { subject, text, html, inReplyTo } = payload;
  const people = (["from", "replyTo", "to", "cc", "bcc"] as const)
    .map((field) => [field, checked(field, payload[field]).join(", ") || undefined]);
  const attachments = [];
  for (const each of payload.attachments ?? []) {
    attachments.push(await loadAttachment(each, options, exchange));
  }
  const node = new MailComposer({
    ...Object.fromEntries(people),
    subject: subject?.replace(/[\r\n\0]+/g, " "),
    text,
    html,
    messageId: options.messageId,
    inReplyTo,
    references: inReplyTo,
    attachments,
    disableFileAccess: true,
    disableUrlAccess: true,
    newline: "windows",
  }).compile();
  node.keepBcc = options.keepBcc ?? false;
  const messageId = node.messageId();
  const envelope = node.getEnvelope() as Composed["envelope"];
  return { raw: await node.build(), envelope, messageId };
}
