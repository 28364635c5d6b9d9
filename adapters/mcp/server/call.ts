import type { ServerContext } from "@modelcontextprotocol/server";
import type { Settlement } from "../../../src/api/adapter.ts";
import type { ExchangeHeaders } from "../../../src/api/exchange.ts";
import { messageOf, notRunning, RoutecraftError, show } from "../../../src/errors.ts";
import { HeadersKeys, isReservedHeader } from "../../../src/headers.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import { PRINCIPAL, type Principal, principalHeaders } from "../../auth/auth.ts";
import { traceHeadersOf } from "../../http/trace_headers.ts";
import { dropText, failureText, resultOf, textResult, type ToolResult } from "../tool_result.ts";
import { CALL, type Call } from "./notify.ts";
import type { Tool, Toolbox } from "./toolbox.ts";

/** The protocol's own entries of `_meta`, those under a vendor's prefix, and a prototype. */
const NOT_A_HEADER = /^(progressToken|traceparent|tracestate|baggage|__proto__)$|\//;

/** Runs a call through its route. Every failure becomes a result, for the model to read. */
export async function callTool(
  toolbox: Toolbox,
  tool: Tool,
  args: Record<string, unknown>,
  request: ServerContext,
): Promise<ToolResult> {
  const { context, settings: { maxPending } } = toolbox;
  const { name } = tool.info;
  const answered = deferred();
  context.emit("plugin:mcp:tool:called", { tool: name, args });
  toolbox.pending++;
  context.track(answered.promise);
  try {
    if (context.status !== "running") throw notRunning();
    if (toolbox.pending > maxPending) {
      const message = `More calls are waiting than maxPending, which is ${maxPending}.`;
      throw new RoutecraftError("RC6003", message, { suggestion: "Try again later." });
    }
    const result = await answerOf(tool, await run(tool, args, request));
    if (result.isError) {
      const error = new RoutecraftError("RC5001", `Tool ${show(name)} answered with an error.`);
      context.emit("plugin:mcp:tool:failed", { tool: name, error });
    } else context.emit("plugin:mcp:tool:completed", { tool: name });
    return result;
  } catch (error) {
    context.emit("plugin:mcp:tool:failed", { tool: name, error });
    return textResult(failureText(error), true);
  } finally {
    toolbox.pending--;
    answered.resolve();
  }
}

async function run(tool: Tool, args: unknown, request: ServerContext): Promise<Settlement> {
  const principal = request.http?.authInfo?.extra?.[PRINCIPAL] as Principal | undefined;
  const authorization = request.http?.req?.headers.get("authorization");
  const call: Call = { request: request.mcpReq, progress: -Infinity, authorization };
  const cancelled = new AbortController();
  const cancel = (): void =>
    cancelled.abort(
      new RoutecraftError("RC5010", "The client cancelled the call.", { retryable: false }),
    );
  const { signal } = request.mcpReq;
  if (signal.aborted) cancel();
  signal.addEventListener("abort", cancel);
  try {
    return await new Promise((settle) =>
      tool.handler(args, headersOf(tool, request, principal), settle, {
        caller: true,
        signal: cancelled.signal,
        locals: { [PRINCIPAL]: principal, [CALL]: call },
      })
    );
  } finally {
    signal.removeEventListener("abort", cancel);
    call.request = undefined;
  }
}

function headersOf(
  { info, headerSchema }: Tool,
  { mcpReq: { _meta: meta = {} }, http, sessionId }: ServerContext,
  principal: Principal | undefined,
): ExchangeHeaders {
  const given = Object.entries(headerSchema ? meta : {}).filter(([name, value]) =>
    !isReservedHeader(name) && !NOT_A_HEADER.test(name) && typeof value !== "object"
  );
  return {
    ...Object.fromEntries(given) as ExchangeHeaders,
    ...traceHeadersOf(meta) ?? traceHeadersOf(Object.fromEntries(http?.req?.headers ?? [])),
    [HeadersKeys.MCP_TOOL]: info.name,
    ...sessionId && { [HeadersKeys.MCP_SESSION]: sessionId },
    ...principal && principalHeaders(principal),
  };
}

async function answerOf(
  { info, outputSchema, route }: Tool,
  { outcome, exchange, error, reason }: Settlement,
): Promise<ToolResult> {
  if (outcome === "failed") throw error;
  // A client refuses a success that lacks the structured content which the tool promised.
  if (outcome === "dropped") return textResult(dropText(reason), outputSchema !== undefined);
  try {
    return await resultOf(exchange.body, outputSchema);
  } catch (cause) {
    const message = `Tool ${show(info.name)} ran, but its result cannot be sent. ${
      messageOf(cause)
    }`;
    const error = new RoutecraftError("RC6007", message, { cause });
    exchange.logger.error(error);
    exchange.context.emit("error", { error, route, exchange });
    throw error;
  }
}
