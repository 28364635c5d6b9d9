// Node-RED, which the HTTP benchmark runs beside Waycraft. It is installed from npm on first use.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { repoPath } from "../support/cli.ts";
import { madeOnce, must, NPM_INSTALL, RUNTIMES } from "./tools.ts";

export async function nodeRedCommand() {
  const folder = repoPath(".ci/tools/node-red");
  const manifest = JSON.stringify({ private: true, dependencies: { "node-red": "5.0.7" } });
  await madeOnce(folder, manifest, () => {
    writeFileSync(join(folder, "package.json"), manifest);
    return must([...NPM_INSTALL, "--ignore-scripts", "--no-bin-links"], { cwd: folder });
  });
  return [RUNTIMES.node22, repoPath("tests/bench/node_red_server.js"), folder];
}
