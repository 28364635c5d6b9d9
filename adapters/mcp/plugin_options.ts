import * as is from "../../src/options.ts";
import { runtimeName } from "../../src/platform/runtime.ts";
import { type AuthOptions, checkAuth } from "../auth/auth.ts";
import { DEFAULT_LIMITS, LIMIT_RULES, portRule } from "../http/settings.ts";
import { checkClients, type McpClientConfig } from "./client/options.ts";
import type { McpToolInfo } from "./registry.ts";

/** The options of `mcpPlugin()`. */
export interface McpPluginOptions {
  /** The name that clients and servers see. Default `"waycraft"`. */
  name?: string;
  /** The version that they see. Default `"1.0.0"`. */
  version?: string;
  /** Advice on using the tools, which a client may give its model. */
  instructions?: string;
  /** How clients reach the tools. Default `"stdio"`. */
  transport?: "stdio" | "http";
  /** The HTTP port. 0 takes a free one. Default 3001. */
  port?: number;
  /** The address to bind. Default: `HOST`, else loopback. */
  host?: string;
  /** The names that a request's Host may have, beside loopback's and `host`. Ports are ignored. */
  allowedHosts?: readonly string[];
  /** The host names that a request's Origin may have, beside those that its Host may. */
  allowedOrigins?: readonly string[];
  /** Demands a bearer token over HTTP: `{ validator }`, or `jwt()`. */
  auth?: AuthOptions;
  /** Which tools clients may list and call: their names, or a test. Default: all. */
  tools?: readonly string[] | ((tool: McpToolInfo) => boolean);
  /** The most HTTP sessions. With 0 none is kept, so any replica can answer. Default 1,000; 0 on Workers. */
  maxSessions?: number;
  /** How long a session may be idle. Default 1,800,000. */
  sessionTimeoutMs?: number;
  /** The largest message from a client. Default 10 MiB. */
  maxBodyBytes?: number;
  /** How long an HTTP request's body may take to arrive. Default 300,000. */
  bodyTimeoutMs?: number;
  /** The most tool calls that may be unanswered. Default 1,024. */
  maxPending?: number;
  /** The servers that steps call as `mcp("name:tool")`, by name. */
  clients?: Record<string, McpClientConfig>;
  /** How often the tools of `clients` are listed again. Default 0: only when a server says they changed. */
  toolRefreshIntervalMs?: number;
  /** How often in a row a child that died is started again. Default 5. */
  maxRestarts?: number;
  /** The wait before the first restart. Default 1,000. */
  restartDelayMs?: number;
  /** What each further wait is multiplied by. Default 2. */
  restartBackoffMultiplier?: number;
}

type Unset = "instructions" | "host" | "auth" | "tools";

/** The options with their defaults. */
export type Settings = Required<Omit<McpPluginOptions, Unset>> & Pick<McpPluginOptions, Unset>;

export const OWNER = "mcpPlugin()";
export const DEFAULT_IDENTITY = { name: "waycraft", version: "1.0.0" };

const hostNames: is.Rule = [
  'an array of host names with no scheme or port, such as ["tools.example.com"]',
  (value) =>
    is.texts[1](value) &&
    (value as string[]).every((name) => /^([\w.-]+|\[[\da-f:.]+\])$/i.test(name)),
];

export function settingsOf(options: McpPluginOptions): Settings {
  is.checkOptions(OWNER, options, {
    name: is.text,
    version: is.text,
    instructions: is.text,
    transport: is.oneOf("stdio", "http"),
    port: portRule,
    host: is.text,
    allowedHosts: hostNames,
    allowedOrigins: hostNames,
    auth: is.anything,
    tools: is.either(is.texts, is.callable),
    maxSessions: is.countOrZero,
    sessionTimeoutMs: is.positive,
    ...LIMIT_RULES,
    clients: is.record,
    toolRefreshIntervalMs: is.nonNegative,
    maxRestarts: is.countOrZero,
    restartDelayMs: is.nonNegative,
    restartBackoffMultiplier: ["a number from 1 up", (v) => Number.isFinite(v) && Number(v) >= 1],
  });
  checkAuth(OWNER, options.auth);
  checkClients(OWNER, options.clients ?? {});
  return is.mergeOptions<McpPluginOptions>({
    ...DEFAULT_IDENTITY,
    transport: "stdio",
    port: 3001,
    allowedHosts: [],
    allowedOrigins: [],
    // A client's next request may well reach another isolate.
    maxSessions: runtimeName() === "workers" ? 0 : 1000,
    sessionTimeoutMs: 1_800_000,
    ...DEFAULT_LIMITS,
    clients: {},
    toolRefreshIntervalMs: 0,
    maxRestarts: 5,
    restartDelayMs: 1000,
    restartBackoffMultiplier: 2,
  }, options) as Settings;
}
