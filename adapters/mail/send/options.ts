import * as is from "../../../src/options.ts";
import {
  CONNECTION_RULES,
  line,
  lines,
  type MailConnectionOptions,
} from "../connection_options.ts";

/** What an outgoing attachment may name in place of its content. */
export interface MailAttachmentOptions {
  /** Lets `path` name a file: one inside this folder, or any if `true`. Default `false`. */
  allowFiles?: boolean | string;
  /** Lets `href` name an http or https URL. Default `false`. */
  allowUrls?: boolean;
  /** The largest file or download. Default 25 MiB. */
  maxAttachmentBytes?: number;
}

/** How mail is sent. A message's own fields win over these. */
export interface MailClientOptions extends MailConnectionOptions, MailAttachmentOptions {
  /** An account from the configuration. Default: `default`, or the only one. */
  account?: string;
  /** The sender. Default: the login's user. */
  from?: string;
  /** Where replies go. */
  replyTo?: string;
  /** Who gets a copy. */
  cc?: string | string[];
  /** Who gets a hidden copy. */
  bcc?: string | string[];
}

export const ATTACHMENT_RULES: Record<keyof MailAttachmentOptions, is.Rule> = {
  allowFiles: is.either(is.flag, is.text),
  allowUrls: is.flag,
  maxAttachmentBytes: is.count,
};

export const CLIENT_RULES: Record<keyof MailClientOptions, is.Rule> = {
  ...CONNECTION_RULES,
  ...ATTACHMENT_RULES,
  account: is.text,
  from: line,
  replyTo: line,
  cc: lines,
  bcc: lines,
};
