/**
 * Mail: reading over IMAP, and sending over SMTP.
 *
 * @module
 */
export {};
