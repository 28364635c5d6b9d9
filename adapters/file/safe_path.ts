import { RoutecraftError, show } from "../../src/errors.ts";
import { checkValue, text } from "../../src/options.ts";
import { fs, paths } from "../../src/platform/files.ts";

const MOST_LINKS = 40;

function refusal(path: string, problem: string, suggestion: string): RoutecraftError {
  return new RoutecraftError("RC5015", `The path ${show(path)} is refused: ${problem}.`, {
    suggestion,
  });
}

/** A computed path holds a message's data, which must not be able to climb out of a folder. */
export function checkComputedPath(owner: string, path: string): void {
  checkValue(owner, "the computed path", path, text);
  const fix = "Clean the value that goes into it. For a folder above, use an absolute path.";
  if (/(^|[\\/])\.\.([\\/]|$)/.test(path)) throw refusal(path, 'it has a ".." segment', fix);
  if (path.includes("\0")) throw refusal(path, "it has a NUL character", fix);
}

/** Where a path leads, links followed, even if its last parts do not exist yet. */
export function realPath(path: string, links = 0): string {
  const { basename, dirname, join, resolve } = paths();
  try {
    return fs().realpathSync(path);
  } catch {
    const folder = dirname(path);
    if (folder === path) return resolve(path);
    const parent = realPath(folder, links);
    const place = join(parent, basename(path));
    try {
      // Writing through a link that leads nowhere makes its target.
      if (links === MOST_LINKS) return place;
      return realPath(resolve(parent, fs().readlinkSync(place)), links + 1);
    } catch {
      return place;
    }
  }
}

/** The way from `root` to a remote path. Only the names are compared, as links cannot be seen. */
function remoteWay(root: string, path: string): string {
  const { isAbsolute, relative } = paths().posix;
  return isAbsolute(root) === isAbsolute(path) ? relative(root, path) : "..";
}

export function checkInside(root: string | undefined, path: string, isRemote = false): void {
  if (root === undefined) return;
  const way = isRemote ? remoteWay(root, path) : paths().relative(realPath(root), realPath(path));
  if (way.split(isRemote ? "/" : paths().sep)[0] !== ".." && !paths().isAbsolute(way)) return;
  throw refusal(
    path,
    `it resolves outside root, ${show(root)}`,
    "Give a path inside it. A relative path starts from the working folder, not from root.",
  );
}

/** Whether a name from a server's listing, when joined to its folder, stays in that folder. */
export function isPlainName(name: string): boolean {
  return !/^\.?$|[/\0]|(^|\\)\.\.(\\|$)/.test(name);
}
