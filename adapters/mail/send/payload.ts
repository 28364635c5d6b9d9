import { RoutecraftError, show } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import { isBinary } from "../../../src/values/plain.ts";
import { line } from "../connection_options.ts";

/** A file to send. It has one of `content`, `path` and `href`. */
export interface MailSendAttachment {
  /** Its name. Default: the last part of `path` or `href`. */
  filename?: string;
  /** Its text or its bytes. */
  content?: string | Uint8Array | ArrayBuffer;
  /** A local file, where `allowFiles` lets it be. */
  path?: string;
  /** A URL, where `allowUrls` lets it be. */
  href?: string;
  /** Default: guessed from the name. */
  contentType?: string;
  /** Makes it an inline image, which the HTML shows as `cid:` and this. */
  contentId?: string;
}

/** A message to send. Other fields of the body are ignored. */
export interface MailSendPayload {
  /** The recipients, each an address or `Name <address>`. */
  to: string | readonly string[];
  /** The subject. A line break in it becomes a space. */
  subject: string;
  /** The text. */
  text?: string;
  /** The HTML. */
  html?: string;
  /** Who gets a copy. */
  cc?: string | readonly string[];
  /** Who gets a hidden copy. */
  bcc?: string | readonly string[];
  /** The sender. */
  from?: string;
  /** Where replies go. */
  replyTo?: string;
  /** The Message-ID that this answers, which puts it in the same thread. */
  inReplyTo?: string;
  /** Its files. */
  attachments?: readonly MailSendAttachment[];
}

/** What the SMTP server said. */
export interface MailSendResult {
  /** The Message-ID that the message was given. */
  messageId: string;
  /** The recipients that the server took. */
  accepted: string[];
  /** The recipients that it refused for good. They do not get the message. */
  rejected: string[];
  /** Its last reply. */
  response: string;
}

const string: is.Rule = ["a string", (value) => typeof value === "string"];
const addresses: is.Rule = [
  "an address on one line, or an array of them",
  (value) => [value].flat().every(line[1]),
];

export const PAYLOAD_RULES: Record<keyof MailSendPayload, is.Rule> = {
  to: addresses,
  subject: string,
  text: string,
  html: string,
  cc: addresses,
  bcc: addresses,
  from: line,
  replyTo: line,
  inReplyTo: line,
  attachments: is.list,
};

const ATTACHMENT_FIELDS: Record<keyof MailSendAttachment, is.Rule> = {
  filename: string,
  content: is.either(string, ["bytes", isBinary]),
  path: line,
  href: line,
  contentType: line,
  contentId: line,
};

export function unsendable(problem: string, suggestion?: string): RoutecraftError {
  return new RoutecraftError("RC5002", `The message cannot be sent: ${problem}.`, { suggestion });
}

/** Only known fields of known types go on. The library would read a file for `text: { path }`. */
function pick(what: string, given: unknown, rules: Record<string, is.Rule>): object {
  if (!is.isRecord(given)) throw unsendable(`${what} must be an object, but it is ${show(given)}`);
  const picked: Record<string, unknown> = {};
  for (const [name, [expected, test]] of Object.entries(rules)) {
    const value = given[name];
    if (value === undefined || value === null || (value === "" && !test(value))) continue;
    if (!test(value)) throw unsendable(`${name} must be ${expected}, but it is ${show(value)}`);
    picked[name] = value;
  }
  return picked;
}

export function payloadOf(body: unknown): Partial<MailSendPayload> {
  const payload: Partial<MailSendPayload> = pick("the body", body, PAYLOAD_RULES);
  payload.attachments &&= payload.attachments.map((each) =>
    pick("an attachment", each, ATTACHMENT_FIELDS)
  );
  return payload;
}
