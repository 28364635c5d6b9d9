import picomatch from "picomatch";
import { fieldOf } from "../../../src/errors.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError, type Warn } from "../file_error.ts";

const WILDCARD = /[*?[{]/;

/** A file that really has such a name, as `report [1].csv` does, is not a glob. */
export function isGlob(path: string): boolean {
  return WILDCARD.test(path) && !fs().existsSync(path);
}

/** The files that match, in order of name, with `part2` before `part10`. */
export async function filesMatching(glob: string, warn: Warn): Promise<string[]> {
  const segments = glob.split(paths().sep === "/" ? "/" : /[\\/]/);
  const fixed = segments.findIndex((segment) => WILDCARD.test(segment));
  const base = segments.slice(0, fixed).map((segment) => `${segment}/`).join("");
  const pattern = segments.slice(fixed).join("/");
  // Parentheses are common in the names of downloads, and rare as a pattern.
  const escaped = pattern.replace(/[()|]/g, "\\$&");
  const matches = picomatch(escaped, { nonegate: true });
  const matchesInAnyCase = picomatch(escaped, { nonegate: true, nocase: true });
  const levels = pattern.includes("**") ? Infinity : segments.length - fixed;
  const found: string[] = [];
  const passedOver: string[] = [];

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
      else if (kind?.isFile() && matchesInAnyCase(name)) passedOver.push(base + name);
      // Under `**`, a link to a folder could lead round in a circle.
      const mayEnter = levels === Infinity ? entry.isDirectory() : kind?.isDirectory();
      if (mayEnter && level < levels) await walk(`${name}/`, level + 1);
    }
  };
  await walk("", 1);
  if (passedOver.length > 0) {
    const others = passedOver.length > 1 ? ` and ${passedOver.length - 1} more` : "";
    warn(
      `${glob} passes over ${
        passedOver.sort()[0]
      }${others}, as upper and lower case differ. A pattern such as *.{csv,CSV} takes both.`,
    );
  }
  return found.sort(new Intl.Collator("en", { numeric: true }).compare);
}
