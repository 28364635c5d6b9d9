import type { TypedStoreKey } from "../../../src/api/config.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { show } from "../../../src/errors.ts";
import { abortable, badOption, pause } from "../../../src/kit/mod.ts";
import { DEFAULT_IDENTITY, type Settings } from "../plugin_options.ts";
import { httpLink } from "./http_link.ts";
import { type Link, registerTools } from "./link.ts";
import type { McpClientOptions } from "./options.ts";
import { StdioLink } from "./stdio_link.ts";

const SERVERS: TypedStoreKey<{ settings: Settings; links: Map<string, Link> }> = Symbol.for(
  "routecraft.adapter.mcp.servers",
);

/** Starts the plugin's `clients`, and ends them when the context stops. */
export async function startServers(context: CraftContext, settings: Settings): Promise<void> {
  const links = new Map<string, Link>();
  for (const [serverId, config] of Object.entries(settings.clients)) {
    links.set(
      serverId,
      "command" in config
        ? new StdioLink(context, settings, config, serverId)
        : httpLink(context, settings, config, serverId),
    );
  }
  context.setStore(SERVERS, { settings, links });
  context.onStop(() => Promise.all([...links.values()].map((link) => link.close())));
  // A stop does not wait for a child that is slow to start.
  const stopping = new AbortController();
  const unlisten = context.once("context:stopping", () => stopping.abort());
  try {
    await abortable(Promise.all([...links.values()].map((link) => link.start())), stopping.signal);
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
  } finally {
    unlisten();
  }
  if (settings.toolRefreshIntervalMs === 0 || stopping.signal.aborted) return;
  context.once("context:stopping", () => stopping.abort());
  for (const [serverId, link] of links) {
    refreshTools(context, serverId, link, settings.toolRefreshIntervalMs, stopping.signal);
  }
}

async function refreshTools(
  context: CraftContext,
  serverId: string,
  link: Link,
  everyMs: number,
  signal: AbortSignal,
): Promise<void> {
  while (await pause(everyMs, signal)) {
    await link.use(
      (connecting) => abortable(connecting, signal),
      (client) => registerTools(context, client, serverId, link.timeoutMs),
    ).catch(() => context.logger.debug(`${link.what} is away, and keeps its last list of tools.`));
  }
}

/** The link for one destination: a registered server's, or one of its own. */
export function linkFor(
  context: CraftContext,
  { serverId, url, auth }: McpClientOptions<never>,
): Link {
  const { settings, links } = context.getStore(SERVERS) ?? {};
  let config = { url: url!, auth };
  if (serverId !== undefined) {
    const link = links?.get(serverId);
    if (!link) {
      const known = [...links?.keys() ?? []].map(show).join(", ") || "none";
      const suggestion = `Add it to mcpPlugin({ clients }). Known servers: ${known}.`;
      throw badOption("mcp()", `there is no server ${show(serverId)}`, suggestion);
    }
    if (!auth) return link;
    const registered = settings!.clients[serverId];
    if ("command" in registered) {
      const suggestion = "Give it its credentials in env.";
      throw badOption("mcp()", `auth is for HTTP, but ${show(serverId)} is a child`, suggestion);
    }
    config = { ...registered, auth };
  }
  const own = httpLink(context, settings ?? DEFAULT_IDENTITY, config);
  context.onStop(() => own.close());
  return own;
}
