import { hostOf, timeLeftToStop } from "../../../src/kit/mod.ts";
import { readEnv } from "../../../src/platform/env.ts";
import { serve } from "../../../src/platform/serve.ts";
import { METHODS } from "../../http/methods.ts";
import { problem } from "../../http/refusal.ts";
import { mount } from "../../http/server.ts";
import { isLoopback } from "../../../src/values/loopback.ts";
import { OWNER } from "../plugin_options.ts";
import { endpointOf } from "./endpoint.ts";
import type { Toolbox } from "./toolbox.ts";

const PATH = "/mcp";
/** The least time that responses get to go out, even when the drain used up the stop's deadline. */
const LEAST_GRACE_MS = 500;

/** Serves the tools through `context.fetch`, and on their own port unless a platform brings the requests. */
export async function serveHttp(toolbox: Toolbox): Promise<void> {
  const { context, settings } = toolbox;
  const defaultHost = readEnv("HOST")?.trim() || "127.0.0.1";
  const host = settings.host ?? defaultHost;
  const { answer, close } = endpointOf(toolbox, host);
  const { startedBy } = hostOf(context);
  // What is mounted is also on the port of the `http` routes, which must not reach further.
  if (startedBy || !isLoopback(host) || isLoopback(context.config.http?.host ?? defaultHost)) {
    const methods = METHODS.filter((method) => method !== "HEAD");
    await mount(context, { owner: OWNER, path: PATH, methods, handler: answer, listen: false });
  }
  const opening = startedBy ? undefined : serve(
    (request) =>
      new URL(request.url).pathname === PATH
        ? answer(request)
        : problem(404, `Not Found. The MCP endpoint is ${PATH}.`),
    { port: settings.port, host, portSetting: "the port of mcpPlugin()" },
  );
  context.onStop(async () => {
    await close();
    const left = timeLeftToStop(context);
    const server = await opening?.catch(() => undefined);
    await server?.close(Math.max(left - LEAST_GRACE_MS, LEAST_GRACE_MS));
  });
  if (!opening) return;

  const { port, url } = await opening;
  if (!settings.auth && !isLoopback(host)) {
    context.logger.warn(`Anyone who can reach ${host} can call the tools. Give mcpPlugin() auth.`);
  }
  context.logger.info(`MCP is listening on ${url}${PATH}`);
  context.emit("plugin:mcp:server:listening", { host, port, path: PATH });
}
