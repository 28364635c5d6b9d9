import { readFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { mcpPlugin } from "@waycraft/waycraft/mcp";
import { findProgram } from "../support/peers.ts";
import { calling, running } from "./serving.ts";

export const node = findProgram("node");
export const scripted = (mode, more) => ({
  command: node,
  args: [fileURLToPath(new URL("scripted_server.js", import.meta.url)), mode],
  ...more,
});

/** A zombie that nobody has reaped, as in a container with no init, has ended too. */
export function isAlive(pid) {
  try {
    if (process.platform === "linux") {
      return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
    }
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export const withChild = (config, options, body) =>
  running(
    calling({ serverId: "child" }),
    [mcpPlugin({ clients: { child: config }, ...options })],
    (started) =>
      body({
        ...started,
        call: (tool, args) => started.ctx.send("call", { tool, ...args }),
        pids: () => started.named("plugin:mcp:client:connected").map(({ pid }) => pid),
      }),
  );
