import { validateHostHeader, validateOriginHeader } from "@modelcontextprotocol/server";
import { show } from "../../../src/errors.ts";
import type { Settings } from "../plugin_options.ts";

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];
const SERVER_ERROR = -32000;

/** An HTTP failure in the form that MCP clients read. */
export function refusal(
  status: number,
  message: string,
  headers?: Record<string, string>,
  code = SERVER_ERROR,
): Response {
  return Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });
}

/** Makes the check that keeps out web pages, which can point a name of their own at this address. */
export function guardOf(
  { allowedHosts, allowedOrigins }: Settings,
  bound: string,
): (request: Request) => Response | undefined {
  const isWildcard = bound === "0.0.0.0" || bound === "::";
  const own = isWildcard ? [] : [bound.includes(":") ? `[${bound}]` : bound];
  const hosts = [...LOOPBACK, ...own, ...allowedHosts];
  const origins = [...hosts, ...allowedOrigins];
  const refuse = (header: string, value: unknown, option: string): Response =>
    refusal(403, `The ${header} ${show(value)} is not among the ${option} of mcpPlugin().`);

  return ({ headers, url }) => {
    // HTTP/2, and a request made by hand, have it only in the URL.
    const host = headers.get("host") ?? new URL(url).host;
    if (!validateHostHeader(host, hosts).ok) return refuse("Host", host, "allowedHosts");
    const origin = headers.get("origin");
    if (!validateOriginHeader(origin, origins).ok) {
      return refuse("Origin", origin, "allowedOrigins");
    }
  };
}
