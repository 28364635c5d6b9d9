import { isReservedHeader } from "../../src/headers.ts";
import { headerLinesOf } from "../../src/platform/servers.ts";

/** A step may well copy a request's headers onto its exchange. */
const isSafe = (name: string): boolean => name !== "__proto__" && !isReservedHeader(name);

export function headersOf(request: Request): Record<string, string> {
  const headers: Record<string, string> = {};
  request.headers.forEach((value, name) => {
    if (isSafe(name)) headers[name] = value;
  });
  return headers;
}

/** {@link headersOf}, but faster, for a request that no middleware has seen. */
export function headersAsSent(request: Request): Record<string, string> {
  const lines = headerLinesOf(request);
  if (!lines) return headersOf(request);
  const headers: Record<string, string> = {};
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at].toLowerCase();
    // `Headers` knows how to join the values of a repeated name.
    if (headers[name] !== undefined) return headersOf(request);
    if (isSafe(name)) headers[name] = lines[at + 1];
  }
  return headers;
}
