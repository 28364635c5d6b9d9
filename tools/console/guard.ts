import { isLoopback } from "../../src/values/loopback.ts";

/** Compares digests, so that the time taken says nothing of the token. */
async function sameText(a: string, b: string): Promise<boolean> {
  const [x, y] = await Promise.all(
    [a, b].map(async (text) =>
      new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)))
    ),
  );
  return x.reduce((difference, byte, at) => difference | (byte ^ y[at]), 0) === 0;
}

/** Why a request is turned away, if it is. The page's own files hold no data, and need no token. */
export async function refusalOf(
  { headers, method }: Request,
  isData: boolean,
  token: string | undefined,
): Promise<[status: number, message: string] | undefined> {
  const host = headers.get("host") ?? "";
  // A page elsewhere can point its own name at this address. It cannot know a token.
  if (token === undefined && !isLoopback(host.replace(/:\d+$/, ""))) {
    return [403, "The console answers only as localhost, unless it has a token."];
  }
  if (!isData) return undefined;
  const origin = headers.get("origin");
  const site = headers.get("sec-fetch-site") ?? "none";
  if (
    (origin !== null && origin.replace(/^https?:\/\//, "") !== host) ||
    (site !== "same-origin" && site !== "none")
  ) return [403, "Another site may not use the console."];
  if (
    token !== undefined && !await sameText(headers.get("authorization") ?? "", `Bearer ${token}`)
  ) {
    return [401, "The console needs its token."];
  }
  // A form on another site cannot send this type.
  if (method === "POST" && !/^application\/json\b/i.test(headers.get("content-type") ?? "")) {
    return [415, "Send application/json."];
  }
  return undefined;
}
