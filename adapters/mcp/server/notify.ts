import type { ServerContext } from "@modelcontextprotocol/server";
import type { Exchange } from "../../../src/api/exchange.ts";
import { getLocal } from "../../../src/kit/mod.ts";
import { messageOf } from "../../../src/errors.ts";
import { redactor, redactText } from "../../../src/logging/redact.ts";
import * as is from "../../../src/options.ts";

/** How far a call has come. */
export interface McpProgress {
  /** The work done so far, in any unit. */
  progress: number;
  /** All the work, if that is known. */
  total?: number;
  /** What is going on, for a person. */
  message?: string;
}

/** The levels of MCP's log, from the least severe. */
export type McpLogLevel =
  | "debug"
  | "info"
  | "notice"
  | "warning"
  | "error"
  | "critical"
  | "alert"
  | "emergency";

/** The tool call that a message is. */
export interface Call {
  /** Unset once it is answered. */
  request: ServerContext["mcpReq"] | undefined;
  /** The last progress that the client was told. */
  progress: number;
  /** The header that it came with over HTTP, which `protoTools` passes on to the interceptors. */
  authorization: string | null | undefined;
}

/** The key of a message's `locals` that holds its {@link Call}. */
export const CALL = "mcp.call";

const LEVELS = ["debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"];

/** A client that has gone is no reason for a step to fail. */
function sent(exchange: Exchange, sending: Promise<void> | undefined): Promise<void> {
  return Promise.resolve(sending).catch((error) =>
    exchange.context.logger.debug(`An MCP notification was not sent: ${messageOf(error)}`)
  );
}

/**
 * Tells the client how far its call has come, also from a `direct` route that the tool calls. It does
 * nothing if the exchange is no tool call, the client did not ask, or `progress` has not grown.
 */
export function reportProgress(exchange: Exchange, report: McpProgress): Promise<void> {
  const rules = { progress: is.nonNegative, total: is.nonNegative, message: is.text };
  is.checkOptions("reportProgress()", report, rules, ["progress"]);
  const call = getLocal<Call>(exchange, CALL);
  const progressToken = call?.request?._meta?.progressToken;
  if (progressToken === undefined || report.progress <= call!.progress) return Promise.resolve();
  call!.progress = report.progress;
  const message = report.message && redactText(report.message);
  const params = { ...report, message, progressToken };
  return sent(exchange, call!.request!.notify({ method: "notifications/progress", params }));
}

/**
 * Sends text or data to the log of the client that called, with its secrets hidden. It does nothing
 * if the exchange is no tool call, or the client did not ask for this level.
 */
export function logToClient(exchange: Exchange, level: McpLogLevel, data: unknown): Promise<void> {
  is.checkValue("logToClient()", "the level", level, is.oneOf(...LEVELS));
  const hide = redactor(exchange.context.config.log?.redact);
  return sent(exchange, getLocal<Call>(exchange, CALL)?.request?.log(level, hide(data) ?? null));
}
