/**
 * Mail: reading over IMAP, and sending over SMTP.
 *
 * ```ts
 * import { craft } from "@waycraft/waycraft";
 * import { mail } from "@waycraft/waycraft/mail";
 *
 * export default craft()
 *   .id("forward")
 *   .from(mail("INBOX", { subject: "URGENT" }))
 *   .transform(({ subject, text }) => ({ to: "team@example.com", subject, text }))
 *   .to(mail());
 * ```
 *
 * @module
 */
export { mail, type MailOptions } from "./mail.ts";
export type { MailAccountConfig, MailContextConfig } from "./accounts.ts";
export type { MailAuth, MailConnectionOptions, MailTlsOptions } from "./connection_options.ts";
export { MAIL_CLIENT_MANAGER, type MailClientManager } from "./manager.ts";
export type { MailAction } from "./read/action_options.ts";
export type { MailReader } from "./read/adapter.ts";
export type { MailAttachment, MailFetchResult, MailMessage } from "./read/message.ts";
export type { MailServerOptions } from "./read/options.ts";
export { MailHeaders, type MailReference } from "./read/place.ts";
export type { MailAttachmentOptions, MailClientOptions } from "./send/options.ts";
export type { MailSendAttachment, MailSendPayload, MailSendResult } from "./send/payload.ts";
export { smtp, type SmtpAdapter, type SmtpOptions } from "./send/smtp.ts";
