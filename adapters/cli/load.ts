import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { CraftConfig } from "../../src/engine/config.ts";
import type { Routes } from "../../src/engine/definition.ts";
import { isRoutes } from "../../src/engine/engine.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { UsageError } from "./command.ts";

const SCRIPT = /\.m?[jt]s$/;
const NOT_A_CAPABILITY = /(\.d|[._](test|spec|bench)|^craft\.config)\.m?[jt]s$/;
const CONFIG_FILES = ["craft.config.ts", "craft.config.mts", "craft.config.js", "craft.config.mjs"];

/** What a file or a folder holds. */
export interface Project {
  routes: Routes[];
  config: CraftConfig;
}

async function importFile(path: string): Promise<Record<string, unknown>> {
  try {
    return await import(pathToFileURL(resolve(path)).href);
  } catch (cause) {
    // An error in the user's own code is found by its place; Waycraft's errors name their fix.
    const frame = String(fieldOf(cause, "stack")).split("\n").find((line) => /^\s+at /.test(line));
    const place = cause instanceof RoutecraftError || !frame?.includes("file:")
      ? ""
      : ` (${frame.trim()})`;
    throw new Error(`Cannot load ${path}: ${messageOf(cause)}${place}`, { cause });
  }
}

function scriptsIn(folder: string): string[] {
  return readdirSync(folder).sort().flatMap((name) => {
    const path = join(folder, name);
    if (/^[._]/.test(name) || name === "node_modules") return [];
    if (statSync(path).isDirectory()) return scriptsIn(path);
    return SCRIPT.test(name) && !NOT_A_CAPABILITY.test(name) ? [path] : [];
  });
}

/** The configuration in the working folder, as a named `craftConfig` or the default export. */
export async function loadFolderConfig(): Promise<CraftConfig> {
  const path = CONFIG_FILES.find((name) => existsSync(name));
  if (!path) return {};
  const module = await importFile(path);
  const config = module.craftConfig ?? module.default;
  if (config) return config;
  throw new UsageError(
    `${path} exports no configuration. Export it as craftConfig, or as the default.`,
  );
}

/** Loads a capability file, or every one in a folder and below. */
export async function loadProject(target: string): Promise<Project> {
  if (!existsSync(target)) {
    throw new UsageError(`${target} does not exist. Name a capability file or a folder of them.`);
  }
  const isFolder = statSync(target).isDirectory();
  if (!isFolder && !SCRIPT.test(target)) {
    throw new UsageError(`${target} is not a .ts or .js file. Name a capability file.`);
  }
  // Sets, because one file may re-export another's routes or configuration.
  const routes = new Set<Routes>();
  const configs = new Map<unknown, string>();
  for (const path of isFolder ? scriptsIn(target) : [target]) {
    const module = await importFile(path);
    const exported = [module.default].flat(Infinity);
    if (!exported.some(isRoutes)) continue;
    for (const route of exported) routes.add(route as Routes);
    if (module.craftConfig) configs.set(module.craftConfig, path);
  }
  if (routes.size === 0) {
    throw new UsageError(
      `${target} has no route. Export one as the default: export default craft().from(...).to(...).`,
    );
  }
  if (configs.size > 1) {
    const files = [...configs.values()].join(" and ");
    throw new UsageError(
      `${files} export different craftConfig values. Keep one, in craft.config.ts.`,
    );
  }
  const [config] = configs.keys();
  return { routes: [...routes], config: config ?? await loadFolderConfig() };
}
