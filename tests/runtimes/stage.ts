// Builds the npm package, and installs it where Bun and Node can run tests against it.
import { createHash } from "node:crypto";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { importedFrom, packageOf } from "../../scripts/npm/imports.ts";
import { entriesOf, HONO_ON_NODE_20, rangesOf, readConfig } from "../../scripts/npm/manifest.ts";
import { repoPath } from "../support/cli.ts";
import { SUITES } from "./suites.ts";
import { madeOnce, must, NPM_INSTALL, RUNTIMES } from "./tools.ts";

export const filesIn = (folder, ending = "") =>
  readdirSync(folder, { recursive: true }).sort().map((name) => join(folder, name))
    .filter((path) => path.endsWith(ending) && statSync(path).isFile());

function fingerprint(...names) {
  const hash = createHash("sha256");
  for (const path of names.map(repoPath)) {
    for (const file of statSync(path).isFile() ? [path] : filesIn(path)) {
      hash.update(file).update(readFileSync(file));
    }
  }
  return hash.digest("hex");
}

const SOURCES = ["deno.json", "mod.ts", "src", "adapters", "tools", "scripts"];
const BUILT = repoPath("out/runtimes/built");
const config = readConfig(repoPath("deno.json"));

/** The path of the package's tarball, as the sources are now. */
export async function tarball() {
  await madeOnce(BUILT, fingerprint(...SOURCES), async () => {
    const script = repoPath("scripts/build_npm.ts");
    await must([process.execPath, "run", "-A", script, "--out", join(BUILT, "package")], {
      cwd: repoPath(""),
    });
    await must(["npm", "pack", "./package"], { cwd: BUILT });
  });
  return join(BUILT, readdirSync(BUILT).find((name) => name.endsWith(".tgz")));
}

/** The libraries that these tests import, and the peers of the entry points that they import. */
function librariesOf(folders) {
  const files = folders.flatMap((name) => filesIn(repoPath(`tests/${name}`), ".ts"));
  const direct = importedFrom(files, true);
  const entries = entriesOf(config).filter(({ name }) =>
    direct.includes(config.name + name.slice(1))
  );
  const behind = importedFrom(entries.map(({ code }) => join(BUILT, "package", code)), true);
  const names = new Set(["esbuild", "zod", ...[...direct, ...behind].map(packageOf)]);
  const ranges = { ...rangesOf(config), ...rangesOf(readConfig(repoPath("tests/deno.json"))) };
  return Object.fromEntries(Object.entries(ranges).filter(([name]) => names.has(name)));
}

/**
 * A folder with the package installed beside copies of tests/ and examples/, which has the libraries
 * that `folders` of tests/ need. Node 20 gets the Hono that npm would give it.
 */
export async function stage(runtime, folders = SUITES[runtime]) {
  const built = await tarball();
  // The Workers are bundled in Node 22's folder.
  const libraries = librariesOf(runtime === "node22" ? [...folders, "runtimes/workers"] : folders);
  const dependencies = { [config.name]: `file:${built}`, ...libraries };
  if (runtime === "node20") dependencies.hono = HONO_ON_NODE_20;
  const manifest = JSON.stringify({ private: true, type: "module", dependencies });
  const folder = repoPath(`out/runtimes/${runtime}${folders === SUITES[runtime] ? "" : "-script"}`);
  await madeOnce(folder, manifest + fingerprint(...SOURCES, "tests", "examples"), async () => {
    writeFileSync(join(folder, "package.json"), manifest);
    await must([...NPM_INSTALL, "--ignore-scripts", "--no-package-lock"], { cwd: folder });
    for (const name of ["tests", "examples"]) {
      cpSync(repoPath(name), join(folder, name), { recursive: true });
    }
  });
  return folder;
}

/** The command that runs TypeScript on a runtime, in a staged folder. */
export function runtimeCommand(runtime, folder) {
  if (runtime === "bun") return [RUNTIMES.bun];
  const hooks = pathToFileURL(join(folder, "tests/runtimes/node_typescript.js")).href;
  return [RUNTIMES[runtime], "--enable-source-maps", "--import", hooks];
}
