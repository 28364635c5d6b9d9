import { RoutecraftError } from "../../src/errors.ts";
import { fetchOnce } from "../../src/platform/fetch_once.ts";
import { marksSecret } from "./credentials.ts";

const MAX_REDIRECTS = 20;
const BODY_HEADER = /^content-(type|length|encoding|language|location)$/;

const afterTaken = new WeakSet<Response>();

/** Whether the server took the request and sent it on to a page, of which this is the reply. */
export const isAfterTaken = (response: Response): boolean => afterTaken.has(response);

export function isRedirect({ status, headers }: Response): boolean {
  return [301, 302, 303, 307, 308].includes(status) && headers.has("location");
}

/** Where a redirect leads, if that is a URL that can be requested. */
export function locationOf({ headers }: Response, from: URL | string): URL | undefined {
  // A header's value has one character for each byte, and servers do put UTF-8 in this one.
  const location = headers.get("location")!
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const url = URL.canParse(location, from) ? new URL(location, from) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

/**
 * Sends a request and follows its redirects as `fetch` would, with two differences. A header that
 * marks a secret does not go to another origin. A redirect that would lose the request's body is
 * returned and not followed: a 301 to a POST, and any that needs a stream to be read again.
 */
export async function fetchFollowing(
  url: URL,
  init: RequestInit,
  what: string,
  isSecret: (header: string) => boolean = marksSecret,
): Promise<Response> {
  let { method = "GET", body, headers } = init;
  for (let count = 0; count <= MAX_REDIRECTS; count++) {
    const response = await fetchOnce(url, { ...init, method, body, headers, redirect: "manual" });
    if (method !== (init.method ?? "GET")) afterTaken.add(response);
    const next = isRedirect(response) && locationOf(response, url);
    const { status } = response;
    if (!next || (status === 301 && method === "POST")) return response;
    const becomesGet = status === 303 ? method !== "HEAD" : status === 302 && method === "POST";
    if (!becomesGet && body instanceof ReadableStream) return response;

    response.body?.cancel().catch(() => {});
    const leaves = next.origin !== url.origin;
    headers = [...new Headers(headers)].filter(([name]) =>
      !(becomesGet && BODY_HEADER.test(name)) && !(leaves && (name === "host" || isSecret(name)))
    );
    if (becomesGet) [method, body] = ["GET", undefined];
    url = next;
  }
  throw new RoutecraftError("RC6004", `${what} was redirected more than ${MAX_REDIRECTS} times.`, {
    suggestion: 'Check the URL. If a redirect sets a cookie, read it with redirect: "manual".',
  });
}
