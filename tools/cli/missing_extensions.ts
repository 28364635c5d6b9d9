/**
 * Lets Deno load `../craft.config` for `../craft.config.ts`, as Node's loader and Bun do.
 *
 * @module
 */
import { readFileSync, statSync } from "node:fs";
import modules from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

export const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*["'](\.\.?\/[^"'\n]+)["']/g;
const ENDINGS = [".ts", ".mts", ".js", ".mjs", "/index.ts", "/index.js"];

const seen = new Set<string>();
let isHooked = false;

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The file that a path stands for, if it is none itself. */
function completed(path: string): string | undefined {
  if (isFile(path)) return undefined;
  return [...ENDINGS.map((ending) => path + ending), path.replace(/\.(m?)js$/, ".$1ts")].find(
    isFile,
  );
}

function needsHook(path: string): boolean {
  if (seen.has(path) || !/\.m?[jt]s$/.test(path) || !isFile(path)) return false;
  seen.add(path);
  return [...readFileSync(path, "utf8").matchAll(RELATIVE_IMPORT)]
    .map(([, name]) => resolve(dirname(path), name))
    .some((imported) => completed(imported) !== undefined || needsHook(imported));
}

/** Call it before the import, since Deno remembers one that failed. Other programs load as they are. */
export function allowMissingExtensions(path: string): void {
  if (isHooked || !needsHook(path)) return;
  isHooked = true;
  modules.registerHooks?.({
    resolve(specifier, context, next) {
      const { parentURL } = context;
      const found = /^\.\.?\//.test(specifier) && parentURL?.startsWith("file:") &&
        completed(fileURLToPath(new URL(specifier, parentURL)));
      return next(found ? pathToFileURL(found).href : specifier, context);
    },
    // Without a load hook, Deno does not ask about the imports inside a file.
    load: (url, context, next) => next(url, context),
  });
}
