import type { MailReference } from "./place.ts";

/** A file in a message, or an image that its HTML shows. */
export interface MailAttachment {
  /** Its name, without any folder. One that has none is called `attachment-1`, and so on. */
  filename: string;
  /** Its media type, as the sender gave it. */
  contentType: string;
  /** Its length in bytes. */
  size: number;
  /** Its bytes. */
  content: Uint8Array;
  /** Whether it is shown within the message. */
  inline: boolean;
  /** What the HTML calls it, after `cid:`. */
  contentId?: string;
}

/** A message that was read. All but its place and its flags is the sender's claim. */
export interface MailMessage extends Required<MailReference> {
  /** Its Message-ID with the angle brackets, or `""`. */
  messageId: string;
  /** The sender's address, or `""`. */
  from: string;
  /** The sender's display name. */
  fromName?: string;
  /** The recipient's address, or an array if there is not exactly one. */
  to: string | string[];
  /** Its subject, or `""`. */
  subject: string;
  /** When it was sent, or when it arrived if it does not say. */
  date: Date;
  /** Its text, which is made from the HTML if it has only that. */
  text?: string;
  /** Its HTML, which is not sanitised. */
  html?: string;
  /** The addresses in `Cc`. */
  cc?: string[];
  /** The addresses in `Bcc`. */
  bcc?: string[];
  /** The first address in `Reply-To`. */
  replyTo?: string;
  /** Its files and inline images. */
  attachments?: MailAttachment[];
  /** The headers that `includeHeaders` names, in lower case. One that repeats is an array. */
  rawHeaders?: Record<string, string | string[]>;
  /** Its IMAP flags, such as `\Flagged`. */
  flags: Set<string>;
}

/** What a fetch gives, oldest first. */
export type MailFetchResult = MailMessage[];
