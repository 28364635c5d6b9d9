import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { runtimeName } from "../../src/platform/runtime.ts";
import { allowMissingExtensions } from "./missing_extensions.ts";

type Module = Record<string, unknown>;

/** One loader for all files, so that a module which two of them import is evaluated once. */
let loader: Promise<{ import(path: string): Promise<unknown> }> | undefined;

/**
 * Imports a user's file. Node gets TypeScript through jiti: Node 20 cannot strip types, and later
 * ones refuse enums, and `import` in a package that is not of type "module".
 */
export async function importModule(path: string): Promise<Module> {
  const absolute = resolve(path);
  if (runtimeName() === "deno") allowMissingExtensions(absolute);
  if (runtimeName() !== "node") return await import(pathToFileURL(absolute).href);
  loader ??= import("jiti").then(({ createJiti }) =>
    createJiti(import.meta.url, { interopDefault: false })
  );
  return await (await loader).import(absolute) as Module;
}
