// The official conformance suite and reference servers. They are installed from npm on first use.
import { join } from "node:path";
import process from "node:process";
import { installedTools } from "../support/npm_tools.ts";

const { folder, test } = await installedTools("mcp", {
  "@modelcontextprotocol/conformance": "0.1.16",
  "@modelcontextprotocol/server-everything": "2026.8.31",
  "@modelcontextprotocol/server-filesystem": "2026.8.31",
});

export { test };

export const scriptOf = (name) =>
  join(folder, `node_modules/@modelcontextprotocol/${name}/dist/index.js`);

/** The conformance suite needs a newer Node than a machine may have, so Deno runs it. */
export const CONFORMANCE = [
  process.execPath,
  ...["run", "-A", "--quiet", "--no-config", "--node-modules-dir=manual"],
  scriptOf("conformance"),
];
