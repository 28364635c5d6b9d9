// Reads what built files import.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";

const STATIC = /^(?:import|export)\b(?:[^;"'`()=]*?\bfrom)?\s*"([^"\n]+)"/gm;
export const LAZY = /\bimport\(\s*"([^"\n]+)"\s*,?\s*\)/g;
const COMMENT = /^\s*\/\*[^]*?\*\/ ?/gm;

export function specifiersOf(code: string, withLazy: boolean): string[] {
  const bare = code.replace(COMMENT, "");
  return [...bare.matchAll(STATIC), ...withLazy ? bare.matchAll(LAZY) : []].map(([, name]) => name);
}

/** The package that a specifier names. None for a relative path or a built-in. */
export function packageOf(specifier: string): string | undefined {
  return specifier.match(/^(@[^/]+\/)?[\w-][\w.-]*(?=\/|$)/)?.[0];
}

/** The specifiers of packages in these files, and in all that they import by a relative path. */
export function importedFrom(files: string[], withLazy: boolean): string[] {
  const seen = new Set(files);
  const found = new Set<string>();
  for (const file of seen) {
    for (const specifier of specifiersOf(Deno.readTextFileSync(file), withLazy)) {
      const path = join(dirname(file), specifier);
      if (packageOf(specifier)) found.add(specifier);
      // What looks like an import may be a line of a template, such as those of `craft init`.
      else if (specifier.startsWith(".") && existsSync(path)) seen.add(path);
    }
  }
  return [...found].sort();
}
