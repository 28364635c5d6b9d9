import { type Checkpoints, type MessagePosition, newerFormat } from "../../../src/kit/mod.ts";
import { paths, sha256 } from "../../../src/platform/files.ts";
import { DEFAULT_PAGE_SIZE } from "../../../src/state/store.ts";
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

/** Only a plain file on this machine has one. */
export const inodeOf = ({ stats }: Input): string => String(stats?.ino ?? "");

export function toCheckpoint({ hash, ...position }: Position): Checkpoint {
  return { ...position, sha256: hash!.copy().digest("hex") };
}

/** The checkpoint as a position in `input`, if that still starts with the very same bytes. */
export async function positionIn(
  input: Input,
  { sha256: expected, offset, line, row, unfinished }: Checkpoint,
): Promise<Position | undefined> {
  if ((input.size ?? input.stats?.size ?? Infinity) < offset) return undefined;
  const hash = sha256();
  for await (const piece of piecesOf(input, 0, offset)) hash.update(piece);
  if (hash.copy().digest("hex") !== expected) return undefined;
  return { offset, line, row, unfinished, hash, inode: inodeOf(input) };
}

/** Values of one format in one space of the store, each with the format's version. */
export class VersionedSpace<Value extends object> {
  readonly #state: Checkpoints;
  readonly #space: string;

  constructor(state: Checkpoints, space: string) {
    this.#state = state;
    this.#space = space;
  }

  async all(): Promise<Map<string, Value>> {
    const values = new Map<string, Value>();
    for (let after: string | undefined;;) {
      const page = await this.#state.list(this.#space, { after, limit: DEFAULT_PAGE_SIZE });
      for (const { key, value } of page) values.set(after = key, this.#opened(key, value));
      if (page.length < DEFAULT_PAGE_SIZE) return values;
    }
  }

  async get(key: string): Promise<Value | undefined> {
    const value = await this.#state.get(this.#space, key);
    return value === undefined ? undefined : this.#opened(key, value);
  }

  set(key: string, value: Value): Promise<void> {
    return this.#state.set(this.#space, key, { version: VERSION, ...value });
  }

  /** What a message gives under `exactlyOnce()`, in place of a later `set`. */
  positionOf(key: string, value: () => Value): MessagePosition {
    return { space: this.#space, key, value: () => ({ version: VERSION, ...value() }) };
  }

  async delete(key: string): Promise<void> {
    await this.#state.delete(this.#space, key);
  }

  #opened(key: string, stored: unknown): Value {
    const { version, ...rest } = stored as { version: number };
    if (version !== VERSION) throw newerFormat(`The state of ${key}`, version, VERSION);
    return rest as Value;
  }
}

/** The key that says that a route has read files that are gone, and their checkpoints with them. */
export const HAS_RUN = ".";
/** How long a watched file must be missing before its checkpoint is dropped. */
export const FORGET_AFTER_MS = 60_000;

/** The path as it was given, so that a project can move with its state. */
export const keyOf = (path: string): string => paths().normalize(path);
