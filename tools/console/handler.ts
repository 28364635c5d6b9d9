import type { FetchHandler } from "../../src/platform/fetch_handler.ts";
import { isRecord } from "../../src/options.ts";
import { failure, READS, WRITES } from "./api.ts";
import { ASSETS } from "./assets.ts";
import { refusalOf } from "./guard.ts";
import type { Knowledge } from "./knowledge.ts";

const MAX_BODY_BYTES = 1024 * 1024;
const TYPES: Record<string, string> = {
  html: "text/html",
  css: "text/css",
  js: "text/javascript",
  svg: "image/svg+xml",
};
const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy":
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

const refuse = (status: number, error: string): Response =>
  Response.json({ error }, { status, headers: HEADERS });

function assetAt(pathname: string): Response {
  const name = pathname.slice(1) || "index.html";
  if (!Object.hasOwn(ASSETS, name)) return refuse(404, "There is no such page.");
  const type = `${TYPES[name.split(".").pop()!]}; charset=utf-8`;
  return new Response(ASSETS[name], { headers: { ...HEADERS, "content-type": type } });
}

/** Serves the page, and under `/api/` its data. */
export function handlerOf(known: Knowledge, token: string | undefined): FetchHandler {
  return async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    const name = pathname.match(/^\/api\/(.*)/)?.[1];
    const refusal = await refusalOf(request, name !== undefined, token);
    if (refusal) return refuse(...refusal);
    if (name === undefined) return assetAt(pathname);

    const calls = request.method === "POST" ? WRITES : request.method === "GET" ? READS : {};
    if (!Object.hasOwn(calls, name)) {
      return refuse(404, `There is no ${request.method} ${pathname}.`);
    }
    let input: unknown = Object.fromEntries(searchParams);
    if (calls === WRITES) {
      if (!(Number(request.headers.get("content-length") ?? NaN) <= MAX_BODY_BYTES)) {
        return refuse(
          413,
          `The request must state its length, of at most ${MAX_BODY_BYTES} bytes.`,
        );
      }
      input = await request.json().catch(() => undefined);
    }
    if (!isRecord(input)) return refuse(400, "The request must be a JSON object.");
    try {
      return Response.json(await calls[name](known, input), { headers: HEADERS });
    } catch (error) {
      return refuse(...failure(error));
    }
  };
}
