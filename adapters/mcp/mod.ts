/**
 * MCP: capabilities as tools, and tools as destinations.
 *
 * ```ts
 * import { craft } from "@waycraft/waycraft";
 * import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";
 * import { z } from "zod";
 *
 * export const craftConfig = { plugins: [mcpPlugin({ name: "greeter" })] };
 *
 * export default craft()
 *   .id("greet")
 *   .from(mcp("greet", { description: "Greet a person", schema: z.object({ name: z.string() }) }))
 *   .transform(({ name }) => `Hello, ${name}`);
 * ```
 *
 * @module
 */
export { jwt } from "../auth/jwt.ts";
export type {
  McpCallOptions,
  McpClientAuthOptions,
  McpClientConfig,
  McpClientLimits,
  McpClientOptions,
  McpHttpClientConfig,
  McpStdioClientConfig,
} from "./client/options.ts";
export { mcp } from "./mcp.ts";
export { mcpPlugin } from "./plugin.ts";
export type { McpPluginOptions } from "./plugin_options.ts";
export { MCP_TOOL_REGISTRY, type McpToolAnnotations, type McpToolInfo } from "./registry.ts";
export {
  logToClient,
  type McpLogLevel,
  type McpProgress,
  reportProgress,
} from "./server/notify.ts";
export type { McpServerOptions } from "./server/source.ts";
