// Node-RED, which the HTTP benchmark runs beside Waycraft. It is installed from npm on first use.
import { repoPath } from "../support/cli.ts";
import { installManifest, madeOnce, RUNTIMES } from "./tools.ts";

export async function nodeRedCommand() {
  const folder = repoPath(".ci/tools/node-red");
  const manifest = JSON.stringify({ private: true, dependencies: { "node-red": "5.0.7" } });
  await madeOnce(folder, manifest, () => installManifest(folder, manifest));
  return [RUNTIMES.node22, repoPath("tests/bench/node_red_server.js"), folder];
}
