// `deno task build:npm`: builds the npm package in dist/, packs it into out/, and brings the root
// package.json in line with deno.json. With `--out FOLDER` it only builds, there.
import { spawnSync } from "node:child_process";
import { appendFileSync, chmodSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { BROWSER_MODULES, withBrowserNames } from "./npm/browser.ts";
import { manifestOf, readConfig, rootManifestOf } from "./npm/manifest.ts";
import { explainPeers } from "./npm/peers.ts";

/** Node's compile cache takes a sixth off the start of `craft`, if it is on before the rest loads. */
const LAUNCHER = `#!/usr/bin/env node
import modules from "node:module";

modules.enableCompileCache?.();
import("./craft.js");
`;

const root = fileURLToPath(new URL("..", import.meta.url));
const { values: { out } } = parseArgs({ options: { out: { type: "string" } } });
const folder = out ? resolve(out) : join(root, "dist");
const config = readConfig(join(root, "deno.json"));

function run(cwd: string, command: string, ...args: string[]): string {
  const shell = command === "npm" && process.platform === "win32";
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, shell });
  if (status === 0) return String(stdout).trim();
  throw new Error(`${command} ${args[0]} failed:\n${error?.message ?? stderr}`);
}

function writeJson(path: string, value: unknown): void {
  Deno.writeTextFileSync(path, `${JSON.stringify(value, null, 2)}\n`);
}

// The folder is emptied first, so it must be one that holds nothing but builds.
if (!/^(dist$|out[\\/])/.test(relative(root, folder))) {
  throw new Error(`--out must be dist, or a folder inside out/, but it is ${out}.`);
}
if (!out) writeJson(join(root, "package.json"), rootManifestOf(config));
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
// Source maps would hold the paths of the machine that built them.
const packed = join(folder, "packed.tgz");
run(root, Deno.execPath(), "pack", "--no-source-maps", "--allow-dirty", "--output", packed);
run(folder, "tar", "-xzf", "packed.tgz", "--strip-components=1");
rmSync(packed);

const manifest = manifestOf(config);
writeJson(join(folder, "package.json"), manifest);
await explainPeers(config, folder, root);
const bin = join(folder, (manifest.bin as { craft: string }).craft);
Deno.renameSync(bin, join(bin, "../craft.js"));
Deno.writeTextFileSync(bin, LAUNCHER);
chmodSync(bin, 0o755);
Deno.writeTextFileSync(join(folder, "no_server.js"), "export const createAdaptorServer = null;\n");
for (const small of BROWSER_MODULES) {
  Deno.writeTextFileSync(join(folder, small.folder, `${small.name}.browser.js`), small.code);
}
for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
  const path = join(folder, name);
  // Without this line, tsc exports a declaration file's private types, and refuses an empty one.
  if (name.endsWith(".d.ts")) appendFileSync(path, "\nexport {};\n");
  // A bus of JSON events needs no protobuf package, and its types must compile without one too.
  if (/^adapters[\\/]bus[\\/].*\.d\.ts$/.test(name)) {
    const types = Deno.readTextFileSync(path);
    Deno.writeTextFileSync(
      path,
      types.replace(/import [^"\n]*"@bufbuild\//g, "\n// @ts-ignore\n$&"),
    );
  }
  if (!name.endsWith(".js")) continue;
  const code = withBrowserNames(Deno.readTextFileSync(path));
  Deno.writeTextFileSync(
    path,
    code.replace('import("@hono/node-server")', 'import("#node-server")')
      .replace('import("@connectrpc/connect-node")', 'import("#connect-node")'),
  );
}

if (!out) {
  mkdirSync(join(root, "out"), { recursive: true });
  const tarball = run(folder, "npm", "pack", "--silent", "--pack-destination", "../out");
  console.log(`Built dist/ and out/${tarball}`);
}
