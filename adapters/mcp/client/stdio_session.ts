import type { Client } from "@modelcontextprotocol/client";
import type { CraftContext } from "../../../src/api/context.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { tooLarge } from "../../http/checked_fetch.ts";
import { LineTransport } from "../line_transport.ts";
import { type Child, startChild } from "./child.ts";
import { DEFAULT_LIMITS, type McpStdioClientConfig } from "./options.ts";

/** More is kept than is shown, so that a credential is never cut in two before it is hidden. */
const KEPT_LENGTH = 4096;
const SHOWN_LENGTH = 500;

/** One life of a child. */
export interface StdioSession {
  child: Child;
  client: Client;
  transport: LineTransport;
  /** Why the calls in flight failed. Set before they do. */
  death?: RoutecraftError;
  /** Resolves with that. */
  died: Promise<RoutecraftError>;
}

/** Starts a child, and makes the transport to it. Its standard error goes to the debug log. */
export function openSession(
  context: CraftContext,
  config: McpStdioClientConfig,
  client: Client,
  { what, scrub }: { what: string; scrub(text: string): string },
): StdioSession {
  const { maxResponseBytes = DEFAULT_LIMITS.maxResponseBytes } = config;
  const child = startChild(config);
  const { stdin, stdout, stderr } = child.process;
  let said = "";
  stderr?.setEncoding("utf8").on("data", (text: string) => {
    said = (said + text).slice(-KEPT_LENGTH);
    context.logger.debug(`${what}: ${scrub(text).trimEnd()}`);
  });

  const transport = new LineTransport({
    input: stdout,
    write: (line) => new Promise((resolve) => stdin.write(line, () => resolve())),
    maxBytes: maxResponseBytes,
    onSkipped(isTooLarge) {
      if (!isTooLarge) return context.logger.debug(`${what} printed a line that is no message.`);
      // Nothing says which call it answered, so all of them fail.
      session.death ??= tooLarge(what, maxResponseBytes);
      child.end(0);
    },
  });
  const died = child.ended.then((how) => {
    const last = scrub(said).trim().slice(-SHOWN_LENGTH);
    const message = `${what} ${how}.${last && ` It last said: ${last}`}`;
    session.death ??= new RoutecraftError("RC5010", message);
    transport.close();
    return session.death;
  });
  const session: StdioSession = { child, client, transport, died };
  return session;
}
