// A hand-made stdio server that misbehaves as its first argument says.
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import process from "node:process";
import { createInterface } from "node:readline";

const [mode] = process.argv.slice(2);
const MODERN = "2026-07-28";
const pids = [process.pid];
const STAY = "process.on('SIGTERM', () => {}); setTimeout(() => {}, 120_000)";
if (process.env.PID_FILE) writeFileSync(process.env.PID_FILE, String(process.pid));
if (mode === "stubborn") {
  pids.push(spawn(process.execPath, ["-e", STAY], { stdio: "inherit" }).pid);
  process.on("SIGTERM", () => {});
}
console.log("A banner, which is no message");

const capabilities = { tools: {} };
const answers = {
  "initialize": ({ protocolVersion }) =>
    mode === "modern"
      ? {
        error: {
          code: -32022,
          message: "Too old",
          data: { supported: [MODERN], requested: protocolVersion },
        },
      }
      : { result: { protocolVersion, capabilities, serverInfo: { name: mode, version: "1" } } },
  "server/discover": () => ({ result: { supportedVersions: [MODERN], capabilities } }),
  "tools/list": () => ({ result: { tools: [] } }),
  "tools/call"({ name }) {
    if (name === "crash") {
      console.error(`crashing with ${process.env.API_TOKEN}`);
      process.exit(3);
    }
    const text = "x".repeat(name === "large" ? 2000 : 1);
    return { result: { content: [{ type: "text", text }], structuredContent: { pids } } };
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined || mode === "mute") continue;
  const { result, error } = answers[method](params);
  const modern = mode === "modern" && { resultType: "complete", ttlMs: 0, cacheScope: "private" };
  console.log(
    JSON.stringify({ jsonrpc: "2.0", id, error, result: result && { ...result, ...modern } }),
  );
}
