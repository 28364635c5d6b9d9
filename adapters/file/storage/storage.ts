/**
 * The seam between formats and the places where files are. A storage knows names and bytes, and
 * nothing of what the bytes mean.
 *
 * @module
 */
import type { CraftContext } from "../../../src/api/context.ts";
import { sharedIn } from "../../../src/kit/mod.ts";
import type { Input } from "../read/input.ts";
import { type FileStorage, OPEN } from "./option.ts";

export interface FileStat {
  isFolder: boolean;
  size: number;
  /** Changes whenever the content does. */
  version: string;
  /** When it last changed, by the storage's clock. */
  changedAt: number;
}

export interface FolderEntry {
  name: string;
  kind: "file" | "folder" | "link to a folder";
  /** Given where the listing tells it at no further cost. */
  stat?: FileStat;
}

/** A piece does not change after it is given, so it may be written while the next is made. */
export type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface WriteOptions {
  createDirs?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** What a source or a destination asks of a storage. Paths have `/` between their parts. */
export interface Storage {
  /** Empty for this machine. */
  readonly address: string;
  /** Whether a file appears only when it is complete, and a folder is only a part of its name. */
  readonly isObjectStore?: boolean;
  /** What is directly in a folder, which ends in `/` or is empty. A missing one has nothing. */
  list(folder: string): Promise<FolderEntry[]>;
  /** `undefined` only if nothing is there. A fault must not pass for a deletion. */
  stat(path: string): Promise<FileStat | undefined>;
  /** Its reads throw rather than give bytes of two versions of the file. */
  open(path: string, signal?: AbortSignal): Promise<Input>;
  /** Replaces a file, which appears whole or not at all. */
  write(path: string, pieces: Pieces, options: WriteOptions): Promise<void>;
  /**
   * Moves a file that is still as `stat` says, makes missing folders, and never overwrites.
   * `isRepeat` says that a move to this name may have been cut off halfway.
   */
  move(from: string, to: string, stat: FileStat, isRepeat: boolean): Promise<MoveResult>;
  /** Does nothing if the file is missing. A storage that can, keeps one that is not as `stat` says. */
  remove(path: string, stat?: FileStat): Promise<"has changed" | void>;
}

export type MoveResult = "moved" | "name is taken" | "has changed";

/** Makes the value of the `storage` option. Each context calls `create` once, on first use. */
export function defineStorage(
  address: string,
  create: (context: CraftContext) => Storage,
): FileStorage {
  const key = Symbol(address);
  const open = (context: CraftContext): Storage => sharedIn(context, key, () => create(context));
  return { address, ...{ [OPEN]: open } };
}

export function openStorage(context: CraftContext, storage: FileStorage): Storage {
  return Reflect.get(storage, OPEN)(context);
}
