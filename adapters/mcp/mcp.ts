import type { Destination, Source } from "../../src/engine/contracts.ts";
import type { SchemaOutput, StandardSchema } from "../../src/values/standard_schema.ts";
import { type McpServerOptions, mcpTool } from "./server/source.ts";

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
/** A tool with no description under `from()`. Elsewhere calls that tool of this context. */
export function mcp<Body = unknown, Result = unknown>(
  name: string,
): Source<Body> & Destination<Body, Result>;
export function mcp(name: string, options?: McpServerOptions): Source {
  return mcpTool(name, options);
}
