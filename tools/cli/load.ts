import { existsSync, readdirSync, statSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { LETTER_ACCESS } from "../../adapters/bus/letter_access.ts";
import type { CraftConfig } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { Routes } from "../../src/api/route.ts";
import { isRoutes } from "../../src/routes.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { type Flags, UsageError } from "./command.ts";
import { importModule } from "./import_module.ts";

const SCRIPT = /\.m?[jt]s$/;
const NOT_A_CAPABILITY = /(\.d|[._](test|spec|bench)|^craft\.config)\.m?[jt]s$/;
const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/gm;
const CONFIG_FILES = ["craft.config.ts", "craft.config.mts", "craft.config.js", "craft.config.mjs"];

/** What a file or a folder holds. */
export interface Project {
  routes: Routes[];
  config: CraftConfig;
  /** The context that the file built itself, as a Worker's entry does. */
  context?: CraftContext;
  /** All that the files export, among which there may be buses. */
  exports?: unknown[];
}

/** A context that a file built is run as it is, so flags that would set it up are refused. */
export function asExported(context: CraftContext, flags: Flags): CraftContext {
  const given = ["state", "fresh", "log-file"].find((name) => flags[name] !== undefined);
  if (!given) return context;
  throw new UsageError(
    `--${given} cannot change a context that the file has built. Set it in context().with(), or export the routes.`,
  );
}

/** The innermost place in a stack that is in the user's own code. */
function placeOf(error: unknown): string | undefined {
  const root = new URL("../..", import.meta.url);
  const own = ["src", "adapters", "tools"].map((name) => decodeURI(`${root.pathname}${name}/`));
  return Array.from(String(fieldOf(error, "stack")).matchAll(FRAME), ([, place]) => place)
    .map((place) => place.startsWith("file:") ? fileURLToPath(place) : place)
    .find((place) =>
      !/node_modules|^(node|ext|https?):/.test(place) &&
      !own.some((folder) => `/${place.replaceAll("\\", "/")}`.includes(folder))
    );
}

async function importFile(path: string): Promise<Record<string, unknown>> {
  // An option is checked several calls below the line that gave it.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = Math.max(stackTraceLimit, 30);
  try {
    return await importModule(path);
  } catch (cause) {
    const place = placeOf(cause);
    const at = place ? ` (at ${isAbsolute(place) ? relative(".", place) : place})` : "";
    throw new Error(`Cannot load ${path}: ${messageOf(cause)}${at}`, { cause });
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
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

/** The files that loading `target` may read. */
export function filesOfProject(target: string): string[] {
  return [...statSync(target).isDirectory() ? scriptsIn(target) : [target], ...CONFIG_FILES];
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

function isContext(value: unknown): value is CraftContext {
  return typeof fieldOf(value, "getRoutes") === "function";
}

/** Loads a capability file, or every one in a folder and below. With `busWillDo` it needs no route. */
export async function loadProject(target: string, busWillDo = false): Promise<Project> {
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
  const exports: unknown[] = [];
  for (const path of isFolder ? scriptsIn(target) : [target]) {
    const module = await importFile(path);
    exports.push(...Object.values(module));
    // In a folder, such a file is an entry point for routes that the other files export.
    if (isContext(module.default) && !isFolder) {
      const context = module.default;
      const built = context.getRoutes().map(({ definition }) => definition);
      return { routes: built, config: context.config, context, exports };
    }
    const exported = [module.default].flat(Infinity);
    if (!exported.some(isRoutes)) continue;
    for (const route of exported) routes.add(route as Routes);
    if (module.craftConfig) configs.set(module.craftConfig, path);
  }
  const hasBus = exports.some((value) => LETTER_ACCESS in Object(value));
  if (routes.size === 0 && !(busWillDo && hasBus)) {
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
  return { routes: [...routes], config: config ?? await loadFolderConfig(), exports };
}
