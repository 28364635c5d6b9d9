// The other runtimes and the package checkers. They are installed on first use.
import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import process from "node:process";
import { repoPath, start } from "../support/cli.ts";
import { madeOnce } from "../support/made_once.ts";
import { findProgram, testNeeding } from "../support/peers.ts";

const FOLDER = repoPath(".ci/tools/runtimes");
const { platform, arch } = process;
const NODES = { node20: "20.20.2", node22: "22.22.3" };

// Node's makers publish no npm package, so it comes from conda-forge. A third party's copy on npm
// serves only a machine that has no micromamba.
const micromamba = findProgram("micromamba");
const NODE_COPY = `node${
  platform === "darwin" && arch === "arm64" ? "-bin" : ""
}-${platform}-${arch}`;
const nodeCopies = Object.fromEntries(
  Object.entries(NODES).map(([name, version]) => [name, `npm:${NODE_COPY}@${version}`]),
);

// The runtimes' binaries are taken from their platform's packages, so that no install script runs.
const PINNED = {
  "@arethetypeswrong/cli": "0.18.5",
  bun: `npm:@oven/bun-${platform}-${arch.replace("arm64", "aarch64")}@1.5.0`,
  miniflare: "5.20261208.1",
  publint: "0.3.25",
  typescript: "7.1.2",
  ...!micromamba && nodeCopies,
};

export const toolPath = (path) => join(FOLDER, "node_modules", path);
const homeOf = (node) => micromamba ? join(FOLDER, node) : toolPath(node);

export const RUNTIMES = {
  bun: toolPath("bun/bin/bun"),
  node20: join(homeOf("node20"), "bin/node"),
  node22: join(homeOf("node22"), "bin/node"),
};

/** The command of a tool that is written for Node. */
export function toolCommand(name, bin) {
  const manifest = JSON.parse(readFileSync(toolPath(`${name}/package.json`), "utf8"));
  return [RUNTIMES.node22, toolPath(join(name, manifest.bin[bin] ?? manifest.bin))];
}

/** The environment in which `node` or `bun`, and so `npm` too, is this runtime. */
export const pathWith = (runtime) => ({
  PATH: dirname(RUNTIMES[runtime]) + delimiter + process.env.PATH,
});

/** Runs a command to its end, and throws with its output unless it succeeds. */
export async function must(command, options) {
  const result = await start(command, options).done;
  if (result.code === 0) return result;
  throw new Error(`${command.join(" ")} exited ${result.code}:\n${result.stdout}${result.stderr}`);
}

export const NPM_INSTALL = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund"];

export { madeOnce };

/** Installs what the text of a package.json names into `folder`, and runs no install script. */
export function installManifest(folder, manifest) {
  writeFileSync(join(folder, "package.json"), manifest);
  return must([...NPM_INSTALL, "--ignore-scripts", "--no-bin-links"], { cwd: folder });
}

async function installNodes() {
  const create = [micromamba, "create", "-y", "-q", "--override-channels", "-c", "conda-forge"];
  for (const [name, version] of Object.entries(NODES)) {
    await must([...create, "-p", homeOf(name), `nodejs=${version}`]);
  }
}

async function install() {
  if (!findProgram("npm")) return "npm, from Node";
  const manifest = JSON.stringify({ private: true, dependencies: PINNED });
  try {
    await madeOnce(FOLDER, manifest + JSON.stringify(NODES), async () => {
      await installManifest(FOLDER, manifest);
      if (micromamba) await installNodes();
    });
  } catch (error) {
    console.error(error.message);
    return "Bun, Node and workerd, which could not be installed";
  }
}

const missing = await install();

export const hasTools = !missing;
/** `test`, for what needs these tools. */
export const test = testNeeding(hasTools, missing);
