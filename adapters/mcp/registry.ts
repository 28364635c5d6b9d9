import type { TypedStoreKey } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { sharedIn } from "../../src/kit/mod.ts";

/** Hints about a tool, by which a client decides whether to ask its user first. */
export interface McpToolAnnotations {
  /** A name for people. */
  title?: string;
  /** It changes nothing. */
  readOnlyHint?: boolean;
  /** It may delete or overwrite. */
  destructiveHint?: boolean;
  /** Calling it again with the same arguments changes nothing more. */
  idempotentHint?: boolean;
  /** It reaches things outside a closed system, as a web search does. */
  openWorldHint?: boolean;
}

/** A tool of this context, or of a server in `mcpPlugin({ clients })`. */
export interface McpToolInfo {
  /** Its name on its own server. */
  name: string;
  /** The key in `clients` of the server that has it. Unset for this context's own. */
  serverId?: string;
  /** What it does. */
  description?: string;
  /** Words to find it by. */
  keywords?: readonly string[];
  /** The JSON Schema of its arguments. */
  inputSchema: Record<string, unknown>;
  /** The JSON Schema of its structured result. */
  outputSchema?: Record<string, unknown>;
  /** Hints about what it does to the world. */
  annotations?: McpToolAnnotations;
}

/** The store key of every known tool: this context's by name, and the others as `server:tool`. */
export const MCP_TOOL_REGISTRY: TypedStoreKey<Map<string, McpToolInfo>> = Symbol.for(
  "routecraft.adapter.mcp.registry",
);

export const ADAPTER_ID = "routecraft.adapter.mcp";

export function registryOf(context: CraftContext): Map<string, McpToolInfo> {
  return sharedIn(context, MCP_TOOL_REGISTRY, () => new Map());
}
