import * as is from "../../../src/options.ts";
import { RETRY_RULES, type RetryOptions } from "../../../src/resilience/retry.ts";
import {
  checkWithConnection,
  CONNECTION_RULES,
  line,
  lines,
  type MailConnectionOptions,
} from "../connection_options.ts";

/** Which mail to read, and from where. All filters must match, and in an array any one will do. */
export interface MailServerOptions extends MailConnectionOptions {
  /** An account from the configuration. Default: `default`, or the only one. */
  account?: string;
  /** Default `"INBOX"`. */
  folder?: string;
  /** Whether a message is marked seen once it is acknowledged. Default `true`. */
  markSeen?: boolean;
  /** Whether only unseen messages are read. Default `true`. */
  unseen?: boolean;
  /** Only messages that arrived since then. Some servers round it down to the day. */
  since?: Date;
  /** Text that the sender must hold. */
  from?: string | string[];
  /** Text that the `To` header must hold. */
  to?: string | string[];
  /** Text that the subject must hold. */
  subject?: string | string[];
  /** Text that the body must hold. */
  body?: string | string[];
  /** Text that other headers must hold, by name. `""` asks only that the header be there. */
  header?: Record<string, string | string[]>;
  /** The headers to give as `rawHeaders`: these, or all. Default: none. */
  includeHeaders?: boolean | string[];
  /** The most messages in one fetch or one poll, oldest first. Default: all. */
  limit?: number;
  /** Makes a source poll this often. Default: the server pushes, by IDLE. */
  pollIntervalMs?: number;
  /** The largest message. A larger one fails alone, and is never downloaded. Default 50 MiB. */
  maxMessageBytes?: number;
  /** The most messages that are downloaded together. Default 100. */
  pageSize?: number;
  /** How a source redelivers a message that failed. Default: 5 attempts, from 1 s apart, doubling. */
  retry?: Omit<RetryOptions, "retryOn">;
  /** How many runs may die while they hold one message before it fails unprocessed. Default 5. */
  maxCrashes?: number;
}

export const DEFAULTS = {
  folder: "INBOX",
  markSeen: true,
  unseen: true,
  limit: Infinity,
  maxMessageBytes: 50 * 2 ** 20,
  pageSize: 100,
  maxCrashes: 5,
};

export const DEFAULT_RETRY = {
  maxAttempts: 5,
  backoffMs: 1000,
  exponential: true,
  maxBackoffMs: 300_000,
};

export type ReadSettings = MailServerOptions & typeof DEFAULTS;

const headerName = (value: unknown): boolean =>
  typeof value === "string" && /^[!-9;-~]+$/.test(value);

export const SERVER_RULES: Record<keyof MailServerOptions, is.Rule> = {
  ...CONNECTION_RULES,
  account: is.text,
  folder: line,
  markSeen: is.flag,
  unseen: is.flag,
  since: ["a valid Date", (value) => value instanceof Date && !Number.isNaN(value.getTime())],
  from: lines,
  to: lines,
  subject: lines,
  body: lines,
  header: [
    "an object of header names, each with text on one line or an array of it",
    (value) =>
      is.isRecord(value) &&
      Object.entries(value).every(([name, text]) =>
        headerName(name) && (text === "" || lines[1](text))
      ),
  ],
  includeHeaders: is.either(is.flag, is.texts),
  limit: is.count,
  pollIntervalMs: is.positive,
  maxMessageBytes: is.count,
  pageSize: ["a whole number from 1 to 500", (value) => is.count[1](value) && Number(value) <= 500],
  retry: is.record,
  maxCrashes: is.count,
};

export function checkServerOptions(owner: string, options: MailServerOptions): void {
  checkWithConnection(owner, options, SERVER_RULES);
  const { retryOn: _, ...rules } = RETRY_RULES;
  is.checkOptions(`${owner}'s retry`, options.retry ?? {}, rules);
}
