import type { Destination, Source } from "../../../src/api/adapter.ts";
import { badOption } from "../../../src/kit/mod.ts";
import { checkValue, isRecord } from "../../../src/options.ts";
import { line } from "../connection_options.ts";
import { checkAction, type MailAction } from "./action_options.ts";
import { type Compose, mailAction } from "./actions.ts";
import { mailFetch } from "./fetch.ts";
import type { MailFetchResult, MailMessage } from "./message.ts";
import { checkServerOptions, type MailServerOptions } from "./options.ts";
import { mailSource } from "./source.ts";

export const ADAPTER_ID = "routecraft.adapter.mail";

/** A folder: a source of its messages under `from()`, and a fetch of them elsewhere. */
export type MailReader = Source<MailMessage> & Destination<unknown, MailFetchResult>;

export function isAction(options: unknown): options is MailAction<never> {
  return isRecord(options) && "action" in options;
}

export function reader(
  owner: string,
  first: string | MailServerOptions,
  more: MailServerOptions = {},
): MailReader {
  let options = first as MailServerOptions;
  if (typeof first === "string") {
    checkValue(owner, "the folder", first, line);
    checkServerOptions(owner, more);
    if ((more.folder ?? first) !== first) throw badOption(owner, "two different folders are given");
    options = { ...more, folder: first };
  } else checkServerOptions(owner, first);
  return {
    adapterId: ADAPTER_ID,
    getMetadata: (result) => ({
      folder: options.folder,
      ...Array.isArray(result) && { count: result.length },
    }),
    ...mailSource(options),
    ...mailFetch(options),
  };
}

export function actor(
  owner: string,
  options: MailAction<never>,
  compose?: Compose,
): Destination<unknown, void> {
  checkAction(owner, options);
  return {
    adapterId: ADAPTER_ID,
    getMetadata: () => ({ action: options.action }),
    ...mailAction(options as MailAction, compose),
  };
}

/** Reads a folder: a source under `from()`, and a fetch under `enrich()` or `to()`. */
export function imap(folder: string, options?: MailServerOptions): MailReader;
/** Moves, copies, deletes, flags or unflags the exchange's message, or appends a whole message. */
export function imap<Body = unknown>(action: MailAction<Body>): Destination<Body, void>;
/** Reads the folder that the options name, or the inbox. */
export function imap(options?: MailServerOptions): MailReader;
export function imap(
  first: string | MailServerOptions | MailAction<never> = {},
  more?: MailServerOptions,
): MailReader | Destination<unknown, void> {
  return isAction(first) ? actor("imap()", first) : reader("imap()", first, more);
}
