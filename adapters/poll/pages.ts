import { RoutecraftError } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { isRecord } from "../../src/options.ts";
import { quickHash } from "../../src/values/fingerprint.ts";
import type { HttpResult } from "../http/client_options.ts";
import { addQuery } from "../http/request.ts";
import { nameOf, type PageRequest } from "./fetch_page.ts";
import { nextLinkOf } from "./link_header.ts";
import type { PollCursorValue, PollOptions } from "./options.ts";

const MAX_EMPTY_PAGES = 1000;

export interface Page {
  number: number;
  reply: HttpResult;
  items: readonly unknown[];
  /** The hash of each item's content. */
  hashes: number[];
}

const hashOf = (value: unknown): number => {
  try {
    return quickHash(JSON.stringify(value) ?? "");
  } catch {
    return quickHash(JSON.stringify(value, (_, one) => typeof one === "bigint" ? `${one}n` : one));
  }
};

const isNothing = (value: unknown): boolean => (value ?? "") === "" || value === false;

/** Gives the pages of one pass. Each is fetched only when the one before it has been taken. */
export async function* pagesOf(
  options: PollOptions,
  cursor: PollCursorValue | undefined,
  fetchPage: (request: PageRequest) => Promise<HttpResult>,
): AsyncGenerator<Page> {
  const first = addQuery(new URL(options.url), {
    ...options.query,
    ...options.cursor?.query !== undefined && { [options.cursor.query]: cursor },
  });
  const soFar = { pages: 0, items: 0 };
  const answers = new Set<number>();
  let next: unknown;
  let base = first.href;
  let lastContent: number | undefined;
  let emptyPages = 0;

  do {
    const request = await requestFor(options, { first, base, next, cursor }, ++soFar.pages);
    const reply = await fetchPage(request);
    const items = await itemsOf(options, request, reply);
    const hashes = items.map(hashOf);
    const content = quickHash(hashes.join());
    // A scrolling API takes the same request again and again, so the answer counts too.
    const answer = hashOf([request.url.href, request.payload, content]);
    if (answers.has(answer) || (items.length > 0 && content === lastContent)) {
      throw endless(`${nameOf(request)} repeats an earlier page.`);
    }
    emptyPages = items.length > 0 ? 0 : emptyPages + 1;
    if (emptyPages > MAX_EMPTY_PAGES) {
      throw endless(`${nameOf(request)} follows ${MAX_EMPTY_PAGES} empty pages, and is empty too.`);
    }
    answers.add(answer);
    lastContent = content;
    soFar.items += items.length;
    base = reply.url;
    // The route may change the items, from which `next` may read the last id.
    const link = options.next ? undefined : nextLinkOf(reply.headers.link);
    next = options.next ? await options.next(reply, { ...soFar }) : link && urlAt(link, base);
    yield { number: soFar.pages, reply, items, hashes };
  } while (!(isRecord(next) ? Object.values(next).every(isNothing) : isNothing(next)));
}

function endless(message: string): RoutecraftError {
  return new RoutecraftError("RC6004", message, {
    suggestion: "Check that next names the API's own parameter, and gives nothing at the end.",
  });
}

async function itemsOf(
  { items }: PollOptions,
  request: PageRequest,
  reply: HttpResult,
): Promise<readonly unknown[]> {
  if (reply.status === 204) return [];
  const found = items ? await items(reply) : reply.body;
  if (Array.isArray(found)) return found;
  const { body } = reply;
  const fields = isRecord(body) ? Object.keys(body).slice(0, 20) : undefined;
  const list = fields?.find((name) => Array.isArray((body as Record<string, unknown>)[name]));
  throw new RoutecraftError(
    "RC6006",
    `${nameOf(request)} ${items ? "gave items() no array" : "is not an array"}. Its body ${
      fields ? `has the fields ${fields.join(", ")}` : `is of type ${typeof body}`
    }.`,
    { suggestion: `Say where the items are: items: (reply) => reply.body.${list ?? "data"}.` },
  );
}

async function requestFor(
  { body }: PollOptions,
  from: { first: URL; base: string; next: unknown; cursor: PollCursorValue | undefined },
  number: number,
): Promise<PageRequest> {
  const { first, base, next, cursor } = from;
  let isInBody = false;
  const page = {
    cursor,
    get next() {
      isInBody = true;
      return next;
    },
  };
  const payload = typeof body === "function" ? await body(page) : body;
  if (next instanceof URL) return { url: urlAt(next.href, base), payload, number };
  if (next === undefined || isInBody) return { url: first, payload, number };
  if (isRecord(next)) return { url: addQuery(new URL(first), next), payload, number };
  if (typeof next === "string" && /^(https?:\/\/|[/?.])/i.test(next)) {
    return { url: urlAt(next, base), payload, number };
  }
  throw badOption(
    "poll()",
    "next gave something that is neither a URL nor a query",
    "For a token or a number, name its parameter: next: (reply) => ({ page: reply.body.next }).",
  );
}

function urlAt(link: string, base: string): URL {
  const url = URL.canParse(link, base) ? new URL(link, base) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new RoutecraftError("RC6006", "poll(): the link to the next page is no http or https URL.");
}
