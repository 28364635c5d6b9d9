import type { CraftContext } from "../../src/api/context.ts";
import * as is from "../../src/options.ts";
import { type Duration, duration, positiveDuration } from "../../src/values/duration.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";
import { checkAuth, type ClientAuth } from "../auth/client_auth.ts";
import { type HttpResult, urlOf } from "../http/client_options.ts";
import { type HttpMethod, METHODS, takesBody } from "../http/methods.ts";
import { everyRule } from "./passes.ts";

/** A cursor's value: an ISO 8601 time, a number, or text that sorts. */
export type PollCursorValue = string | number | bigint;

/** How `poll` asks only for what is new. */
export interface PollCursor<Item> {
  /** The query parameter that carries the cursor. Leave it out if `body` carries it. */
  query?: string;
  /** An item's own value, such as its `updated_at`. */
  of: (item: Item) => PollCursorValue | Date | null | undefined;
  /** What the first pass sends. Default: nothing. */
  initial?: PollCursorValue | Date;
  /**
   * How far behind the newest item another may still appear: a duration for a cursor that is an
   * ISO 8601 time, and else a number in the cursor's own unit. Default 0.
   */
  lookBack?: Duration;
}

/** The options of `poll`. `Reply` is the body of a page. */
// deno-lint-ignore no-explicit-any
export interface PollOptions<Item = unknown, Reply = any> {
  /** The first page. */
  url: string;
  /** Sent with each page on the origin of `url`. A function is called for each page. */
  headers?:
    | Record<string, string>
    | ((context: CraftContext) => MaybePromise<Record<string, string>>);
  /** Added to the query of `url`. An array repeats its name. */
  query?: Record<string, string | number | boolean | undefined | readonly (string | number)[]>;
  /** Gives the Authorization header, as `oauth2()` does. */
  auth?: ClientAuth;
  /** The time from the start of one pass to the next, or a cron expression. Default: one pass. */
  every?: Duration;
  /** Default `"GET"`, or `"POST"` if there is a `body`. */
  method?: HttpMethod;
  /**
   * The body of each request. A function that reads `next` gets what the option `next` gave, which
   * then does not go into the URL.
   */
  body?:
    // deno-lint-ignore no-explicit-any
    | ((page: { next: any; cursor: PollCursorValue | undefined }) => unknown)
    | string
    | Record<string, unknown>;
  /** The items of a page. Default: its body, which must be an array. */
  items?: (reply: HttpResult<Reply>) => MaybePromise<readonly Item[]>;
  /**
   * The next page: a URL, a query to merge into the first, or nothing at the end. `soFar` counts
   * the pages and items of this pass. Default: the Link header.
   */
  next?: (
    reply: HttpResult<Reply>,
    soFar: { pages: number; items: number },
  ) => MaybePromise<string | number | URL | Record<string, unknown> | false | null | undefined>;
  /** With it, each pass asks only for what is new, and a new run goes on from the last. */
  cursor?: PollCursor<Item>;
  /** The longest wait for one page, as a duration. Default `"1m"`. */
  timeout?: Duration;
  /** The largest page, after decompression. Default 64 MiB. */
  maxResponseBytes?: number;
  /** Whether integers beyond 2^53 become bigints. Otherwise they are rounded, with a warning. */
  bigint?: boolean;
}

export function checkPollOptions(options: PollOptions): void {
  if (typeof options === "string") throw is.badOption("poll()", "the URL must be given as { url }");
  is.checkOptions("poll()", options, {
    url: is.anything,
    headers: is.anything,
    query: is.anything,
    auth: is.anything,
    every: everyRule,
    method: is.oneOf(...METHODS),
    body: is.anything,
    items: is.callable,
    next: is.callable,
    cursor: is.record,
    timeout: positiveDuration,
    maxResponseBytes: is.count,
    bigint: is.flag,
  });
  const { url, headers = {}, query = {}, auth, method, body, cursor } = options;
  // These are checked without quoting them, since each may hold a credential.
  urlOf(url, "poll()");
  checkAuth("poll()", auth);
  if (!is.isRecord(headers) && typeof headers !== "function") {
    throw is.badOption("poll()", "headers must be an object or a function");
  }
  if (!is.isRecord(query)) throw is.badOption("poll()", "query must be an object");
  if (body !== undefined && method !== undefined && !takesBody(method)) {
    throw is.badOption("poll()", `a ${method} request cannot have a body`, 'Set method to "POST".');
  }
  if (!cursor) return;
  const rules = { query: is.text, of: is.callable, initial: is.anything, lookBack: duration };
  is.checkOptions("The cursor of poll()", cursor, rules, ["of"]);
  if (cursor.query === undefined && typeof body !== "function") {
    throw is.badOption(
      "poll()",
      "the cursor is never sent",
      "Name its parameter in cursor.query, or send it in body: ({ cursor }) => ....",
    );
  }
}
