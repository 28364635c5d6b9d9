import { paths, sha256 } from "../../../src/platform/files.ts";
import { newerFormat } from "../../../src/kit/mod.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "../../../src/state/store.ts";
import type { Mark } from "../read/batch.ts";
import { type Input, piecesOf } from "../read/input.ts";

const VERSION = 1;

/** How far a file has been read. */
export interface Position extends Mark {
  /** Finds the file again after a rotation has renamed it. */
  inode: string;
  /**
   * The hash of the record that starts here, if it was handed over without its line end. The
   * position stays before such a record, so that it is read again if it has grown.
   */
  unfinished?: string | undefined;
}

/** The stored form of a position. `sha256` is of the file's first `offset` bytes. */
export interface Checkpoint extends Omit<Position, "hash"> {
  sha256: string;
}

export const digestOf = (text: string): string => sha256().update(text).digest("hex");

export function toCheckpoint({ hash, ...position }: Position): Checkpoint {
  return { ...position, sha256: hash!.copy().digest("hex") };
}

/** The checkpoint as a position in `input`, if that still starts with the very same bytes. */
export async function positionIn(
  input: Input,
  { sha256: expected, offset, line, row, unfinished }: Checkpoint,
): Promise<Position | undefined> {
  if (input.stats!.size < offset) return undefined;
  const hash = sha256();
  for await (const piece of piecesOf(input, 0, offset)) hash.update(piece);
  if (hash.copy().digest("hex") !== expected) return undefined;
  return { offset, line, row, unfinished, hash, inode: String(input.stats!.ino) };
}

/** Values of one format in one space of the store, each with the format's version. */
export class VersionedSpace<Value extends object> {
  readonly #state: StateStore;
  readonly #space: string;

  constructor(state: StateStore, space: string) {
    this.#state = state;
    this.#space = space;
  }

  async all(): Promise<Map<string, Value>> {
    const values = new Map<string, Value>();
    for (let after: string | undefined;;) {
      const page = await this.#state.list(this.#space, { after, limit: DEFAULT_PAGE_SIZE });
      for (const { key, value } of page) {
        const { version, ...rest } = value as { version: number };
        if (version !== VERSION) throw newerFormat(`The state of ${key}`, version, VERSION);
        values.set(after = key, rest as Value);
      }
      if (page.length < DEFAULT_PAGE_SIZE) return values;
    }
  }

  set(key: string, value: Value): Promise<void> {
    return this.#state.set(this.#space, key, { version: VERSION, ...value });
  }

  async delete(key: string): Promise<void> {
    await this.#state.delete(this.#space, key);
  }
}

/** The path as it was given, so that a project can move with its state. */
export const keyOf = (path: string): string => paths().normalize(path);
