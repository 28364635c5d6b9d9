import picomatch from "picomatch";
import { fieldOf } from "../../../src/errors.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";

const WILDCARD = /[*?[{]/;

/** A file that really has such a name, as `report [1].csv` does, is not a glob. */
export function isGlob(path: string): boolean {
  return WILDCARD.test(path) && !fs().existsSync(path);
}

/** The files that match, in order of name, with `part2` before `part10`. */
export async function filesMatching(glob: string): Promise<string[]> {
  const segments = glob.split(paths().sep === "/" ? "/" : /[\\/]/);
  const fixed = segments.findIndex((segment) => WILDCARD.test(segment));
  const base = segments.slice(0, fixed).map((segment) => `${segment}/`).join("");
  const pattern = segments.slice(fixed).join("/");
  // Parentheses are common in the names of downloads, and rare as a pattern.
  const matches = picomatch(pattern.replace(/[()|]/g, "\\$&"), { nonegate: true });
  const levels = pattern.includes("**") ? Infinity : segments.length - fixed;
  const found: string[] = [];

  const walk = async (folder: string, level: number): Promise<void> => {
    const place = base + folder || ".";
    const entries = await fs().promises.readdir(place, { withFileTypes: true }).catch((error) => {
      if (fieldOf(error, "code") === "ENOENT") return [];
      throw fileError("read", place, error);
    });
    for (const entry of entries) {
      const name = folder + entry.name;
      const isHidden = entry.name.startsWith(".") && !/(^|[/{,])\./.test(pattern);
      // Office keeps a lock file such as `~$orders.csv` beside each file that is open.
      if (isHidden || entry.name.startsWith("~$")) continue;
      const kind = entry.isSymbolicLink()
        ? await fs().promises.stat(base + name).catch(() => undefined)
        : entry;
      if (kind?.isFile() && matches(name)) found.push(base + name);
      // Under `**`, a link to a folder could lead round in a circle.
      const mayEnter = levels === Infinity ? entry.isDirectory() : kind?.isDirectory();
      if (mayEnter && level < levels) await walk(`${name}/`, level + 1);
    }
  };
  await walk("", 1);
  return found.sort(new Intl.Collator("en", { numeric: true }).compare);
}
