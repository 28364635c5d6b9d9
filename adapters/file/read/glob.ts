import picomatch from "picomatch";
import type { Route } from "../../../src/api/adapter.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { paths } from "../../../src/platform/files.ts";
import type { Warn } from "../file_error.ts";
import { type Settings, STANDARD_STREAM } from "../options.ts";
import { isOutputOf } from "../routes.ts";
import { isPlainName } from "../safe_path.ts";
import type { FileStat, Storage } from "../storage/storage.ts";

const WILDCARD = /[*?[{]/;
/** What programs call a file while they upload or download it. */
const PARTIAL = /\.(?:part|partial|tmp|filepart|crdownload)$/i;

/** Finds the files that a source's path names: one file, those in a folder, or a glob's. */
export class FileFinder {
  /** The folder that the files are under, with its final slash. */
  base: string;
  /** How many files the last search gave. */
  count = 0;
  /** Every file that the last search came across, with its stat if the listing had that. */
  listed = new Map<string, FileStat | undefined>();
  readonly #storage: Storage;
  readonly #settings: Settings;
  readonly #path: string;
  readonly #isOutput: (address: string) => boolean;
  readonly #warn: Warn;
  /** What the names under `base` must match, once the path is known to be no single file. */
  #pattern: string | undefined;
  #isFile = false;
  #isFolder = false;
  #matching: string[] = [];

  constructor(storage: Storage, settings: Settings, route: Route, warn: Warn) {
    this.#storage = storage;
    this.#settings = settings;
    this.#path = settings.path as string;
    this.#isOutput = isOutputOf(route);
    this.#warn = warn;
    this.base = this.#segments().slice(0, -1).map((segment) => `${segment}/`).join("");
  }

  /** Whether the path is a glob or a folder. It is known after the first search. */
  get isGlob(): boolean {
    return this.#pattern !== undefined;
  }

  /** In order of name, with `part2` before `part10`. A fixed path is given even if it is missing. */
  async find(): Promise<string[]> {
    if (!this.isGlob && !this.#isFile) await this.#classify();
    if (!this.isGlob) return [this.#path];
    const before = this.listed;
    const listed = new Map<string, FileStat | undefined>();
    await this.#walk(this.base, 1, listed);
    // Matching and sorting cost more than the listing, and a watch mostly sees the same names.
    const isSame = listed.size === before.size && [...listed.keys()].every((at) => before.has(at));
    if (!isSame) this.#matching = this.#match([...listed.keys()]);
    this.listed = listed;
    this.count = this.#matching.length;
    return this.#matching;
  }

  nothingFound(): RoutecraftError {
    const path = this.#storage.address + this.#path;
    const why = this.#isFolder ? "it is a folder with no file in it" : "no file matches it";
    return new RoutecraftError("RC5014", `Cannot read ${path}: ${why}.`, {
      suggestion: "Check the path or the glob, or set watch: true to wait for a file.",
    });
  }

  #segments(): string[] {
    return this.#path.split(this.#storage.address || paths().sep === "/" ? "/" : /[\\/]/);
  }

  /** A path that is not there yet may still become either a file or a folder. */
  async #classify(): Promise<void> {
    const [path, storage] = [this.#path, this.#storage];
    if (path === STANDARD_STREAM) return;
    const folder = path.replace(/\/?$/, "/");
    const stat = await storage.stat(path).catch((error) => {
      // On this machine, the read that follows has the better words for the fault.
      if (storage.address && !WILDCARD.test(path)) throw error;
    });
    // A file that really has such a name, as `report [1].csv` does, is not a glob.
    if (!stat && WILDCARD.test(path)) {
      const segments = this.#segments();
      const fixed = segments.findIndex((segment) => WILDCARD.test(segment));
      this.base = segments.slice(0, fixed).map((segment) => `${segment}/`).join("");
      this.#pattern = segments.slice(fixed).join("/");
    } else if (
      stat?.isFolder || path === folder ||
      (!stat && storage.isObjectStore && (await storage.list(folder)).length > 0)
    ) {
      [this.base, this.#pattern, this.#isFolder] = [folder, "*", true];
    } else this.#isFile = !!stat;
  }

  async #walk(
    folder: string,
    level: number,
    listed: Map<string, FileStat | undefined>,
  ): Promise<void> {
    const pattern = this.#pattern!;
    const { address } = this.#storage;
    const levels = pattern.includes("**") ? Infinity : pattern.split("/").length;
    const takesHidden = /(^|[/{,])\./.test(pattern);
    for (const { name, kind, stat } of await this.#storage.list(folder)) {
      if (address && !isPlainName(name)) {
        this.#warn(`${show(name)} in ${address}${folder} is passed over, as it is no plain name.`);
        continue;
      }
      // Office keeps a lock file such as `~$orders.csv` beside each file that is open.
      if ((name.startsWith(".") && !takesHidden) || name.startsWith("~$")) continue;
      if (kind === "file") listed.set(folder + name, stat);
      // Under `**`, a link to a folder could lead round in a circle.
      else if (level < levels && (kind === "folder" || levels < Infinity)) {
        if (!this.#isMovedTo(folder + name)) {
          await this.#walk(`${folder}${name}/`, level + 1, listed);
        }
      }
    }
  }

  #isMovedTo(folder: string): boolean {
    const { done, failed } = this.#settings;
    return [done, failed].some((to) =>
      typeof to === "object" && paths().relative(to.moveTo, folder) === ""
    );
  }

  #match(all: string[]): string[] {
    const { done, failed, marker } = this.#settings;
    const pattern = this.#pattern!;
    // Parentheses are common in the names of downloads, and rare as a pattern.
    const escaped = pattern.replace(/[()|]/g, "\\$&");
    const matches = picomatch(escaped, { nonegate: true });
    const matchesInAnyCase = picomatch(escaped, { nonegate: true, nocase: true });
    const skipsPartial = (this.#isFolder || done || failed || marker) && !PARTIAL.test(pattern);
    const found: string[] = [];
    const passedOver: string[] = [];
    for (const path of all) {
      const name = path.slice(this.base.length);
      if ((skipsPartial && PARTIAL.test(name)) || (marker && name.endsWith(marker))) continue;
      // A route that read its own output would never end.
      if (this.#isOutput(this.#storage.address + path)) continue;
      if (matches(name)) found.push(path);
      else if (matchesInAnyCase(name)) passedOver.push(path);
    }
    if (passedOver.length > 0) {
      const others = passedOver.length > 1 ? ` and ${passedOver.length - 1} more` : "";
      this.#warn(
        `${this.#path} passes over ${
          passedOver.sort()[0]
        }${others}, as upper and lower case differ. A pattern such as *.{csv,CSV} takes both.`,
      );
    }
    return found.sort(new Intl.Collator("en", { numeric: true }).compare);
  }
}
