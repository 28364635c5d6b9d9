import type { CraftPlugin } from "../../src/api/context.ts";
import { badOption, hostOf } from "../../src/kit/mod.ts";
import { startServers } from "./client/servers.ts";
import { type McpPluginOptions, OWNER, settingsOf } from "./plugin_options.ts";
import { ADAPTER_ID } from "./registry.ts";
import { serveHttp } from "./server/http.ts";
import { Toolbox } from "./server/toolbox.ts";
import { TOOLBOX } from "./server/toolbox_key.ts";

async function serve(toolbox: Toolbox): Promise<void> {
  const { context, settings } = toolbox;
  if (settings.transport === "http" || hostOf(context).startedBy) await serveHttp(toolbox);
  else (await import("./server/stdio.ts")).serveOnStdio(toolbox);
}

/** Serves the context's `mcp()` routes as tools, and manages the servers that its steps call. */
export function mcpPlugin(options: McpPluginOptions = {}): CraftPlugin {
  const settings = settingsOf(options);
  return {
    name: "mcp",
    async apply(context) {
      if (context.getStore(TOOLBOX)) {
        throw badOption(OWNER, "a context can have only one", "Merge their options.");
      }
      const toolbox = new Toolbox(context, settings, serve);
      context.setStore(TOOLBOX, toolbox);
      // A context that only calls other servers must keep its standard input and output.
      const hasTools = context.getRoutes()
        .some(({ definition }) => definition.source.adapterId === ADAPTER_ID);
      if (hasTools || settings.transport === "http") await toolbox.open();
      await startServers(context, settings);
    },
  };
}
