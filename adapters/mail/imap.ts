/**
 * The reading half of mail alone: the source, the fetch and the actions, without an SMTP library.
 *
 * @module
 */
export type { MailAccountConfig, MailContextConfig } from "./accounts.ts";
export type { MailAuth, MailConnectionOptions, MailTlsOptions } from "./connection_options.ts";
export { MAIL_CLIENT_MANAGER, type MailClientManager } from "./manager.ts";
export type { MailAction } from "./read/action_options.ts";
export { imap, type MailReader } from "./read/adapter.ts";
export type { MailAttachment, MailFetchResult, MailMessage } from "./read/message.ts";
export type { MailServerOptions } from "./read/options.ts";
export { MailHeaders, type MailReference } from "./read/place.ts";
export type { MailAttachmentOptions, MailClientOptions } from "./send/options.ts";
