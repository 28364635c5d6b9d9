import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { restoreExchange } from "../../../src/kit/mod.ts";
import { fieldOf, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { withTimeout } from "../../../src/resilience/timeout.ts";
import { resolve } from "../../../src/values/resolvable.ts";
import { publicUrlOf } from "../../http/credentials.ts";
import { checkUrl } from "../../http/peer_options.ts";
import { traceHeadersOf } from "../../http/trace_headers.ts";
import { ADAPTER_ID } from "../registry.ts";
import { jsonTextOf, type ToolResult } from "../tool_result.ts";
import { failureOf, type Link } from "./link.ts";
import { CALL_RULES, checkClientAuth, type McpClientOptions } from "./options.ts";
import { linkFor } from "./servers.ts";
import * as is from "../../../src/options.ts";

const OWNER = "mcp()";
const EXCERPT_LENGTH = 2000;

function check(options: McpClientOptions): void {
  const rules = { url: is.anything, serverId: is.text, tool: is.text, ...CALL_RULES };
  is.checkOptions(OWNER, options, rules);
  if ((options.url === undefined) === (options.serverId === undefined)) {
    throw is.badOption(OWNER, "it takes either url or serverId");
  }
  if (options.url !== undefined) checkUrl(OWNER, options.url);
  checkClientAuth(OWNER, options.auth);
}

/** Calls a tool of another server. */
export function mcpCall(options: McpClientOptions): Destination<unknown, unknown> {
  check(options);
  const { serverId, url, tool } = options;
  const server = serverId ?? publicUrlOf(new URL(url!));
  const links = new WeakMap<CraftContext, Link>();
  const linkIn = (context: CraftContext): Link => {
    if (!links.has(context)) links.set(context, linkFor(context, options));
    return links.get(context)!;
  };

  return {
    adapterId: ADAPTER_ID,
    address: tool === undefined ? server : `${server}${serverId ? ":" : " "}${tool}`,
    getMetadata: () => ({ toolName: tool, serverId, url: url && server }),
    checkRole(role) {
      if (role !== "source") return;
      const suggestion = "To serve a tool, give from() a name with no colon, and a description.";
      throw is.badOption(OWNER, "a tool of another server cannot be a source", suggestion);
    },
    start: (context) => void linkIn(context),
    async send(given) {
      const exchange = restoreExchange(given);
      const { signal } = exchange;
      const link = linkIn(exchange.context);
      const { timeoutMs: timeout = link.timeoutMs } = options;
      const params = await paramsOf(options, exchange);
      const what = `Tool ${show(params.name)} of ${link.what}`;
      const result = await link.use(
        (connecting) => withTimeout(() => connecting, timeout, `Waiting for ${link.what}`, signal),
        // A server reports progress only to a caller who listens.
        (client) =>
          client.callTool(params, {
            signal,
            timeout,
            resetTimeoutOnProgress: true,
            onprogress() {},
          }),
      ).catch((error) => {
        signal.throwIfAborted();
        throw failureOf(error, what, link);
      });
      return bodyOf(result as ToolResult, what, link);
    },
  };
}

async function paramsOf(
  { tool, args }: McpClientOptions,
  exchange: Exchange,
): Promise<{ name: string; arguments: Record<string, unknown>; _meta?: Record<string, string> }> {
  const refuse = (problem: string, suggestion: string): RoutecraftError =>
    new RoutecraftError("RC5002", `${OWNER}: ${problem}.`, { suggestion });
  const name = tool ?? fieldOf(exchange.body, "tool");
  if (typeof name !== "string" || !name) {
    throw refuse("no tool is named", "Set the tool option, or the body's tool field.");
  }
  const given = (args ? await resolve<unknown, unknown>(args, exchange) : exchange.body) ?? {};
  if (!is.isRecord(given)) {
    const kind = Array.isArray(given) ? "an array" : `of type ${typeof given}`;
    throw refuse(`the arguments of ${show(name)} are ${kind}`, "Make args give an object.");
  }
  try {
    const named = args || tool ? given : { ...given, tool: undefined };
    const _meta = traceHeadersOf(exchange.headers);
    return { name, arguments: JSON.parse(jsonTextOf(named)), ..._meta && { _meta } };
  } catch (cause) {
    const message = `The arguments of ${show(name)} cannot be written as JSON: ${messageOf(cause)}`;
    throw new RoutecraftError("RC6007", message, { cause });
  }
}

/** The structured content, else the text. With other content, the whole, which a tool can pass on. */
function bodyOf(
  { content, structuredContent, isError }: ToolResult,
  what: string,
  link: Link,
): unknown {
  const texts = content.filter(({ type }) => type === "text").map(({ text }) => text);
  if (isError) {
    const why = link.scrub(texts.join("\n")).slice(0, EXCERPT_LENGTH) || "It did not say why.";
    throw new RoutecraftError("RC5001", `${what} failed: ${why}`);
  }
  const isStructured = structuredContent !== undefined;
  if (texts.length < content.length) return { content, ...isStructured && { structuredContent } };
  return isStructured ? structuredContent : texts.length > 0 ? texts.join("\n") : undefined;
}
