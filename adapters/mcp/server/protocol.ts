import {
  type CallToolResult,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type Tool as ListedTool,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { CfWorkerJsonSchemaValidator } from "@modelcontextprotocol/server/validators/cf-worker";
import { messageOf, show } from "../../../src/errors.ts";
import { callTool } from "./call.ts";
import type { Toolbox } from "./toolbox.ts";

/** The SDK's server for one connection, session or request. `during` is given each call under way. */
export function serverOf(toolbox: Toolbox, during?: (call: Promise<unknown>) => void): Server {
  const { context, settings: { name, version, instructions } } = toolbox;
  const server = new Server({ name, version }, {
    capabilities: { tools: {}, logging: {} },
    instructions,
    // The default one generates code.
    jsonSchemaValidator: new CfWorkerJsonSchemaValidator(),
  });
  server.onerror = (error) => context.logger.debug(`MCP: ${messageOf(error)}`);

  server.setRequestHandler("tools/list", () => ({
    tools: toolbox.list().map(({ keywords: _, ...listed }) => listed as ListedTool),
  }));

  server.setRequestHandler("tools/call", async ({ params }, request) => {
    const tool = toolbox.exposed.get(params.name);
    if (!tool) {
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        `There is no tool ${show(params.name)}. Call one of those that tools/list gives.`,
      );
    }
    const call = callTool(toolbox, tool, params.arguments ?? {}, request);
    during?.(call);
    const result = await call as CallToolResult;
    const { transport } = server;
    // The SDK does not answer a cancelled call, and would leave its response open for ever.
    if (
      request.mcpReq.signal.aborted && transport instanceof WebStandardStreamableHTTPServerTransport
    ) transport.closeSSEStream(request.mcpReq.id);
    return server.projectCallToolResult(result, tool.info.outputSchema);
  });
  return server;
}
