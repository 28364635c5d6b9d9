import type { Destination, Source } from "../../src/api/adapter.ts";
import { fieldOf } from "../../src/errors.ts";
import type { SchemaOutput, StandardSchema } from "../../src/values/standard_schema.ts";
import { mcpCall } from "./client/destination.ts";
import { CALL_RULES, type McpCallOptions, type McpClientOptions } from "./client/options.ts";
import { type McpServerOptions, mcpTool } from "./server/source.ts";
import * as is from "../../src/options.ts";

/** Makes the route a tool, with the body typed by `schema`. It needs `mcpPlugin()`. */
export function mcp<Schema extends StandardSchema>(
  name: string,
  options: McpServerOptions & { schema: Schema },
): Source<SchemaOutput<Schema>>;
/** Makes the route a tool, whose body is the call's arguments. It needs `mcpPlugin()`. */
export function mcp<Body = Record<string, unknown>>(
  name: string,
  options: McpServerOptions,
): Source<Body>;
/**
 * Calls `"server:tool"`, where the server is a key of `mcpPlugin({ clients })`, or the tool that
 * `{ url, tool }` names. The result is its structured content, else its text.
 */
export function mcp<Body = unknown, Result = unknown>(
  target: `${string}:${string}` | McpClientOptions<Body>,
  options?: McpCallOptions<Body>,
): Destination<Body, Result>;
/** Calls a `"server:tool"` whose name is not a literal. */
export function mcp<Body = unknown, Result = unknown>(
  target: string,
  options: McpCallOptions<Body>,
): Destination<Body, Result>;
/** A tool with no description under `from()`. Elsewhere calls that tool of this context. */
export function mcp<Body = unknown, Result = unknown>(
  name: string,
): Source<Body> & Destination<Body, Result>;
export function mcp(
  target: string | McpClientOptions,
  options?: McpServerOptions | McpCallOptions,
): Source | Destination<unknown, unknown> {
  is.checkValue("mcp()", "the first argument", target, is.either(is.text, is.record));
  if (typeof target === "string" && !target.includes(":")) {
    return mcpTool(target, options as McpServerOptions);
  }
  if (fieldOf(options, "description") !== undefined) {
    throw is.badOption("mcp()", "a tool's name must be a string with no colon");
  }
  is.checkOptions("mcp()", options ?? {}, CALL_RULES);
  if (typeof target !== "string") {
    return mcpCall(is.mergeOptions(target, options as McpCallOptions));
  }
  if (/^https?:\/\//.test(target)) throw is.badOption("mcp()", "a URL is given as { url, tool }");
  const colon = target.indexOf(":");
  return mcpCall({ ...options, serverId: target.slice(0, colon), tool: target.slice(colon + 1) });
}
