import type { Exchange } from "../../../src/api/exchange.ts";
import { fieldOf, show } from "../../../src/errors.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { checkHeaders, checkUrl, isToken } from "../../http/peer_options.ts";
import { MAX_RESPONSE_BYTES } from "../../http/reply.ts";
import * as is from "../../../src/options.ts";

/** The credentials for a server that is reached over HTTP. */
export interface McpClientAuthOptions {
  /** A bearer token, several that take turns, or a function that is called for each request. */
  token?: string | readonly string[] | (() => MaybePromise<string>);
  /** More headers for each request. An `Authorization` among them overrides `token`. */
  headers?: Record<string, string>;
}

/** The limits of a connection to a server. */
export interface McpClientLimits {
  /** How long connecting may take, and a call with no progress. Default 60,000. */
  timeoutMs?: number;
  /** The largest reply. Default 64 MiB. */
  maxResponseBytes?: number;
}

/** A server in `mcpPlugin({ clients })` that is reached over HTTP. */
export interface McpHttpClientConfig extends McpClientLimits {
  /** Follows from `url`. */
  transport?: "http";
  /** Its endpoint, such as `https://tools.example.com/mcp`. */
  url: string;
  /** Its credentials. */
  auth?: McpClientAuthOptions;
}

/** A server in `mcpPlugin({ clients })` that the context runs as a child process. */
export interface McpStdioClientConfig extends McpClientLimits {
  /** Follows from `command`. */
  transport?: "stdio";
  /** The program. No shell reads it. */
  command: string;
  /** Its arguments. */
  args?: readonly string[];
  /** Its environment, beside such basics as `PATH` and `HOME`. Nothing else is inherited. */
  env?: Record<string, string | undefined>;
  /** Its working folder. Default: this process's. */
  cwd?: string;
}

/** How to reach a server. */
export type McpClientConfig = McpHttpClientConfig | McpStdioClientConfig;

/** How to call a tool. */
export interface McpCallOptions<Body = unknown> extends Pick<McpClientLimits, "timeoutMs"> {
  /** The tool's arguments, or the function that gives them. Default: the body. */
  args?: Record<string, unknown> | ((exchange: Exchange<Body>) => MaybePromise<object>);
  /** Credentials, in place of those in `clients`. */
  auth?: McpClientAuthOptions;
}

/** Which tool to call, and how. Give one of `url` and `serverId`. */
export interface McpClientOptions<Body = unknown> extends McpCallOptions<Body> {
  /** The endpoint of a server that is not in `clients`. */
  url?: string;
  /** A key of `mcpPlugin({ clients })`. */
  serverId?: string;
  /** The tool's name. Default: the body's `tool` field. */
  tool?: string;
}

export const DEFAULT_LIMITS: Required<McpClientLimits> = {
  timeoutMs: 60_000,
  maxResponseBytes: MAX_RESPONSE_BYTES,
};

// The SDK hands it to setTimeout as it is.
const timeoutMs: is.Rule = [
  "a number above 0, of at most 24 days",
  (value) => is.positive[1](value) && (value as number) < 2 ** 31,
];
const LIMIT_RULES = { timeoutMs, maxResponseBytes: is.count };

export const CALL_RULES = { args: is.either(is.record, is.callable), auth: is.anything, timeoutMs };

export function checkClientAuth(owner: string, auth: unknown): void {
  if (auth === undefined) return;
  // It may be the token itself, which must not be quoted.
  if (!is.isRecord(auth)) throw is.badOption(owner, "auth must be { token } or { headers }");
  is.checkOptions(`${owner}'s auth`, auth, {
    token: is.either(
      ["ASCII text with no space", isToken],
      ["a non-empty array of such", (v) => Array.isArray(v) && v.length > 0 && v.every(isToken)],
      is.callable,
    ),
    headers: is.anything,
  });
  checkHeaders(owner, "auth.headers", auth.headers);
}

export function checkClients(plugin: string, clients: Record<string, McpClientConfig>): void {
  for (const [serverId, config] of Object.entries(clients)) {
    const owner = `${plugin}'s client ${show(serverId)}`;
    if (!/^[^:]+$/.test(serverId)) {
      throw is.badOption(owner, "its name cannot be empty or hold a colon");
    }
    if (!is.isRecord(config as unknown)) throw is.badOption(owner, "give { url } or { command }");
    if (config.transport === "stdio" || fieldOf(config, "command") !== undefined) {
      is.checkOptions(owner, config, {
        transport: is.oneOf("stdio"),
        command: is.text,
        args: is.texts,
        env: [
          "an object of strings",
          (env) =>
            is.isRecord(env) && is.texts[1](Object.values(env).filter((v) => v !== undefined)),
        ],
        cwd: is.text,
        ...LIMIT_RULES,
      }, ["command"]);
      continue;
    }
    const rules = { transport: is.oneOf("http"), url: is.anything, auth: is.anything };
    is.checkOptions(owner, config, { ...rules, ...LIMIT_RULES });
    checkUrl(owner, fieldOf(config, "url"));
    checkClientAuth(owner, fieldOf(config, "auth"));
  }
}
