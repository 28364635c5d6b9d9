import { ProtocolErrorCode } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { messageOf } from "../../../src/errors.ts";
import { badOption } from "../../../src/kit/mod.ts";
import { globals } from "../../../src/platform/runtime.ts";
import { nextTurn } from "../../../src/platform/turn.ts";
import { LineTransport } from "../line_transport.ts";
import { OWNER } from "../plugin_options.ts";
import { serverOf } from "./protocol.ts";
import { takeStdout } from "./stdout.ts";
import type { Toolbox } from "./toolbox.ts";

let taken = false;

/** Serves the tools on standard input and output, and stops the context when the client leaves. */
export function serveOnStdio(toolbox: Toolbox): void {
  const { context, settings: { maxBodyBytes, auth } } = toolbox;
  const { stdin, stdout } = globals.process ?? {};
  if (!stdin || !stdout || taken) {
    const problem = taken ? "another context serves on stdio" : "this runtime has no stdio";
    throw badOption(OWNER, problem, 'Set transport to "http".');
  }
  if (auth) {
    context.logger.warn("mcpPlugin({ auth }) guards only HTTP, and the transport is stdio.");
  }
  taken = true;
  const output = takeStdout();
  context.once("context:stopped", () => {
    output.giveBack();
    taken = false;
  });

  // The turn lets the last lines that were read become calls, which the drain then answers.
  const leave = (): void => void nextTurn().then(() => context.stop("The MCP client left."));
  let written = Promise.resolve();
  const write = (line: string): Promise<void> => written = output.write(line).catch(leave);
  const transport = new LineTransport({
    input: stdin,
    write,
    maxBytes: maxBodyBytes,
    onSkipped(tooLarge) {
      const message = tooLarge
        ? `A message is larger than maxBodyBytes, which is ${maxBodyBytes}.`
        : "A line is not a JSON-RPC message.";
      const code = tooLarge ? ProtocolErrorCode.InvalidRequest : ProtocolErrorCode.ParseError;
      context.logger.warn(`MCP: ${message}`);
      transport.send({ jsonrpc: "2.0", error: { code, message } });
    },
  });

  let served: { close(): Promise<void> } | undefined;
  const begin = (): void => {
    served = serveStdio(() => serverOf(toolbox), {
      transport,
      onerror: (error) => context.logger.debug(`MCP: ${messageOf(error)}`),
    });
    stdin.on("end", leave).on("error", leave);
    stdout.on("error", leave);
    if (stdin.readableEnded) leave();
    else stdin.resume();
  };
  if (context.status === "running") begin();
  else context.once("context:started", begin);

  context.onStop(async () => {
    if (!served) return;
    await served.close();
    await written;
    stdin.off("end", leave).off("error", leave).pause();
    stdout.off("error", leave);
  });
}
