import type { Exchange } from "../../../src/api/exchange.ts";
import type { Resolvable } from "../../../src/values/resolvable.ts";
import {
  checkWithConnection,
  CONNECTION_RULES,
  line,
  type MailConnectionOptions,
} from "../connection_options.ts";
import type { MailReference } from "./place.ts";
import * as is from "../../../src/options.ts";

/** What to do on the IMAP server. Every action but `append` works on the exchange's message. */
export type MailAction<Body = unknown> =
  & MailConnectionOptions
  & {
    /** An account from the configuration. Default: the one that the message came from. */
    account?: string;
    /** Gives the messages to act on. Default: the one that the headers name, else the body's. */
    target?: (exchange: Exchange<Body>) => MailReference | readonly MailReference[];
  }
  & (
    | {
      action: "move" | "copy";
      /** Where to. */
      folder: Resolvable<Body, string>;
      /** Whether a missing folder is made. Default `false`: the step fails. */
      createFolder?: boolean;
    }
    | { action: "delete" }
    | {
      action: "flag" | "unflag";
      /** System flags such as `\Flagged`, or keywords. */
      flags: Resolvable<Body, string | readonly string[]>;
    }
    | {
      action: "append";
      /** Where the body is stored as a new message. */
      folder: Resolvable<Body, string>;
      /** Whether a missing folder is made. Default `false`: the step fails. */
      createFolder?: boolean;
      /** The flags that it starts with. */
      flags?: Resolvable<Body, string | readonly string[]>;
      /** When it counts as having arrived. Default: now. */
      date?: Resolvable<Body, Date>;
    }
  );

const FLAG = /^(\\(Seen|Answered|Flagged|Deleted|Draft)|[!#$&'+-[^-z|}~]+)$/i;

export const VALUE_RULES = {
  folder: line,
  flags: [
    "a flag such as \\Flagged, a keyword without spaces, or an array of them",
    (value) => [value].flat().every((flag) => typeof flag === "string" && FLAG.test(flag)),
  ],
  date: ["a valid Date", (value) => value instanceof Date && !Number.isNaN(value.getTime())],
} satisfies Record<string, is.Rule>;

export function checkAction(owner: string, options: MailAction<never>): void {
  const [folder, flags, date] = Object.values(VALUE_RULES).map((rule) =>
    is.either(rule, is.callable)
  );
  const [target, createFolder] = [is.callable, is.flag];
  const byAction: Record<string, [rules: Record<string, is.Rule>, required: string[]]> = {
    move: [{ folder, createFolder, target }, ["folder"]],
    copy: [{ folder, createFolder, target }, ["folder"]],
    delete: [{ target }, []],
    flag: [{ flags, target }, ["flags"]],
    unflag: [{ flags, target }, ["flags"]],
    append: [{ folder, createFolder, flags, date }, ["folder"]],
  };
  const action = is.oneOf(...Object.keys(byAction));
  is.checkValue(owner, "action", options.action, action);
  const [rules, required] = byAction[options.action];
  checkWithConnection(
    owner,
    options,
    { action, ...rules, account: is.text, ...CONNECTION_RULES },
    required,
  );
}
