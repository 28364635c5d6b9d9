import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { VERSION } from "./version.ts";

export const PACKAGE = "@waycraft/waycraft";

/** The folder of this copy, unless it runs from a registry's URL. */
function ownFolder(): string | undefined {
  const url = new URL("../..", import.meta.url);
  return url.protocol === "file:" ? resolve(fileURLToPath(url)) : undefined;
}

// deno-lint-ignore no-explicit-any
function jsonAt(path: string): any {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return undefined;
  }
}

/** The clone that this copy runs from, for the `links` of a deno.json. */
export function ownClone(): string | undefined {
  const folder = ownFolder();
  return folder && existsSync(join(folder, "deno.json")) ? folder : undefined;
}

/** What a package.json must ask for to get this copy: a version, a git URL, a tarball or a folder. */
export function ownNpmSource(): string {
  const folder = ownFolder();
  if (!folder) return `^${VERSION}`;
  // pnpm keeps packages deep in node_modules, so the project is above the first one.
  const [project, inside] = folder.split(/[\\/]node_modules[\\/]/);
  const manifest = inside && jsonAt(join(project, "package.json"));
  const lock = inside && jsonAt(join(project, "node_modules/.package-lock.json"));
  const asked: string | undefined = manifest?.dependencies?.[PACKAGE] ??
    manifest?.devDependencies?.[PACKAGE] ?? lock?.packages?.[`node_modules/${PACKAGE}`]?.resolved;
  if (!asked || /^(workspace|catalog):/.test(asked)) return `file:${folder}`;
  const path = /^(?:file:|(?=\.{0,2}\/))(.*)/.exec(asked)?.[1];
  if (path !== undefined) {
    return `file:${existsSync(resolve(project, path)) ? resolve(project, path) : folder}`;
  }
  // A registry's own tarball stands for its version.
  return /[:/]/.test(asked) && !asked.includes("/-/waycraft-") ? asked : `^${VERSION}`;
}
