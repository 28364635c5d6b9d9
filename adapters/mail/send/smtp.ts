import type { Destination } from "../../../src/api/adapter.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { type Resolvable, resolve } from "../../../src/values/resolvable.ts";
import {
  checkWithConnection,
  CONNECTION_RULES,
  type MailConnectionOptions,
} from "../connection_options.ts";
import { ATTACHMENT_RULES, type MailAttachmentOptions } from "./options.ts";
import { type MailSendAttachment, type MailSendResult, PAYLOAD_RULES } from "./payload.ts";
import { sender } from "./sender.ts";
import * as is from "../../../src/options.ts";

/** The options of {@link smtp}: a server, and a message whose fields may be computed. */
export interface SmtpOptions<Body = unknown> extends MailConnectionOptions, MailAttachmentOptions {
  /** The server's name or address. */
  host: string;
  /** The recipients. */
  to: Resolvable<Body, string | readonly string[]>;
  /** The sender. Default: the login's user. */
  from?: Resolvable<Body, string>;
  /** Who gets a copy. */
  cc?: Resolvable<Body, string | readonly string[] | undefined>;
  /** Who gets a hidden copy. */
  bcc?: Resolvable<Body, string | readonly string[] | undefined>;
  /** Where replies go. */
  replyTo?: Resolvable<Body, string | undefined>;
  /** The Message-ID that it answers. */
  inReplyTo?: Resolvable<Body, string | undefined>;
  /** The subject. */
  subject?: Resolvable<Body, string>;
  /** The text. */
  text?: Resolvable<Body, string | undefined>;
  /** The HTML. */
  html?: Resolvable<Body, string | undefined>;
  /** Its files. */
  attachments?: Resolvable<Body, readonly MailSendAttachment[] | undefined>;
}

/** What {@link smtp} gives. */
export type SmtpAdapter<Body = unknown> = Destination<Body, MailSendResult>;

/** Sends one message for each exchange, through a server that needs no configured account. */
export function smtp<Body = unknown>(options: SmtpOptions<Body>): SmtpAdapter<Body> {
  const fields = Object.entries(PAYLOAD_RULES);
  const computable = fields.map(([name, rule]) => [name, is.either(rule, is.callable)]);
  const rules = { ...CONNECTION_RULES, ...ATTACHMENT_RULES, ...Object.fromEntries(computable) };
  checkWithConnection("smtp()", options, rules, ["host", "to"]);
  const { port = options.secure ? 465 : 587, secure = port === 465 } = options;
  const server = Object.entries(options).filter(([name]) => !(name in PAYLOAD_RULES));
  const settings = { ...Object.fromEntries(server), host: options.host, port, secure };

  const describe = async (exchange: Exchange): Promise<unknown> => {
    const payload: Record<string, unknown> = {};
    for (const [name] of fields) {
      payload[name] = await resolve(Reflect.get(options, name), exchange);
    }
    return payload;
  };
  return { adapterId: "routecraft.adapter.smtp", ...sender(() => settings, describe) };
}
