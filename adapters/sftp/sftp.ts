import type { Buffer } from "node:buffer";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import type { Input } from "../file/read/input.ts";
import { downloadOf, notFound, withRetries } from "../file/storage/remote.ts";
import type { FileStorage } from "../file/storage/option.ts";
import {
  defineStorage,
  type FileStat,
  type FolderEntry,
  type MoveResult,
  type Pieces,
  type Storage,
  type WriteOptions,
} from "../file/storage/storage.ts";
import { Connection } from "./connection.ts";
import type { Stats } from "./library.ts";
import { checkSftpOptions, type SftpOptions } from "./options.ts";
import { download, upload, versionOf } from "./transfer.ts";

const NO_SUCH_FILE = 2;
const PERMISSION_DENIED = 3;

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf("/") + 1);

function unlessMissing(error: unknown): undefined {
  if (fieldOf(error, "code") !== NO_SUCH_FILE) throw error;
}

function fileStatOf(stats: Stats): FileStat {
  const { size, mtime } = stats;
  return {
    isFolder: stats.isDirectory(),
    size,
    version: versionOf(stats),
    changedAt: mtime * 1000,
  };
}

class SftpStorage implements Storage {
  readonly address: string;
  readonly #options: SftpOptions;
  #connection: Connection | undefined;
  #connecting: Promise<Connection> | undefined;
  #isClosed = false;

  constructor(address: string, options: SftpOptions) {
    this.address = address;
    this.#options = options;
  }

  async list(folder: string): Promise<FolderEntry[]> {
    type Listed = { filename: string; attrs: Stats }[];
    const listed = await this.#repeatable(
      "list",
      folder,
      (connection) =>
        connection.call<Listed>((sftp, done) => sftp.readdir(folder || ".", done)).catch(
          unlessMissing,
        ),
    );
    const entries: FolderEntry[] = [];
    for (const { filename: name, attrs } of listed ?? []) {
      const isLink = attrs.isSymbolicLink();
      const stats = isLink ? await this.#stats(folder + name).catch(() => undefined) : attrs;
      if (stats?.isFile()) entries.push({ name, kind: "file", stat: fileStatOf(stats) });
      else if (stats?.isDirectory()) {
        entries.push({ name, kind: isLink ? "link to a folder" : "folder" });
      }
    }
    return entries;
  }

  async stat(path: string): Promise<FileStat | undefined> {
    const stats = await this.#stats(path);
    return stats && fileStatOf(stats);
  }

  async open(path: string, signal?: AbortSignal): Promise<Input> {
    const stats = await this.#stats(path);
    if (!stats) throw notFound(this.address + path);
    return downloadOf(stats.size, (offset) => this.#download(path, stats, offset), signal);
  }

  async write(path: string, pieces: Pieces, { createDirs, signal }: WriteOptions): Promise<void> {
    // It is hidden, so that whoever watches the folder does not read it.
    const temporary = `${folderOf(path)}.${crypto.randomUUID()}.tmp`;
    if (createDirs) await this.#makeFolder(folderOf(path));
    const [connection, handle] = await this.#repeatable(
      "write",
      path,
      async (connection) =>
        [
          connection,
          await connection.call<Buffer>((sftp, done) => sftp.open(temporary, "w", done)),
        ] as const,
    );
    try {
      await upload(connection, handle, pieces, signal);
      await replace(connection, temporary, path);
    } catch (error) {
      await this.remove(temporary).catch(() => {});
      throw this.#worded("write", path, error);
    }
  }

  async move(from: string, to: string, { version }: FileStat): Promise<MoveResult> {
    await this.#makeFolder(folderOf(to));
    return await this.#repeatable("move", from, async (connection) => {
      const [now, there] = await Promise.all([this.stat(from), this.stat(to)]);
      // The answer to an earlier try may have been lost.
      if (!now) return "moved";
      if (now.version !== version) return "has changed";
      if (there) return "name is taken";
      // SFTP's own rename refuses to overwrite.
      await connection.call((sftp, done) => sftp.rename(from, to, done));
      return "moved";
    });
  }

  remove(path: string): Promise<void> {
    return this.#repeatable(
      "delete",
      path,
      (connection) => connection.call((sftp, done) => sftp.unlink(path, done)).catch(unlessMissing),
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#connection?.close();
    (await this.#connecting?.catch(() => undefined))?.close();
  }

  async #connect(): Promise<Connection> {
    if (this.#isClosed) throw new RoutecraftError("RC6001", "The context has stopped.");
    if (this.#connection && !this.#connection.lost) return this.#connection;
    this.#connecting ??= Connection.open(this.address.replace(/\/$/, ""), this.#options)
      .finally(() => this.#connecting = undefined);
    return this.#connection = await this.#connecting;
  }

  /** Runs `work`, and again on a new connection if this one fails. */
  #repeatable<Result>(
    verb: string,
    path: string,
    work: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    return withRetries(async () => await work(await this.#connect()))
      .catch((error) => Promise.reject(this.#worded(verb, path, error)));
  }

  #stats(path: string): Promise<Stats | undefined> {
    return this.#repeatable(
      "read",
      path,
      (connection) =>
        connection.call<Stats>((sftp, done) => sftp.stat(path, done)).catch(unlessMissing),
    );
  }

  async *#download(path: string, stats: Stats, offset: number): AsyncIterable<Uint8Array> {
    try {
      yield* download(await this.#connect(), path, stats, offset);
    } catch (error) {
      throw this.#worded("read", path, error);
    }
  }

  async #makeFolder(folder: string): Promise<void> {
    const path = folder.replace(/\/+$/, "");
    if (path === "" || await this.#stats(path)) return;
    await this.#makeFolder(folderOf(path));
    await this.#repeatable(
      "make",
      path,
      (connection) =>
        connection.call((sftp, done) => sftp.mkdir(path, done)).catch(async (error) => {
          // Another write may have made it meanwhile.
          if (!await this.#stats(path)) throw error;
        }),
    );
  }

  /** Words what the server refused. Any other error has its words already. */
  #worded(verb: string, path: string, cause: unknown): unknown {
    const status = fieldOf(cause, "code");
    if (typeof status !== "number" || cause instanceof DOMException) return cause;
    const [code, why, suggestion] = status === PERMISSION_DENIED
      ? ["RC5015", "permission is denied", "Check what the user may do there."]
      : status !== NO_SUCH_FILE
      ? [
        "RC6008",
        `the server answered "${messageOf(cause)}"`,
        "Check the path and the free space.",
      ]
      : verb === "write"
      ? ["RC5014", "its folder does not exist", "Make it, or set createDirs: true."]
      : ["RC5014", "it does not exist", "Check the path."];
    const message = `Cannot ${verb} ${this.address}${path}: ${why}.`;
    return new RoutecraftError(code, message, { cause, suggestion, details: { path } });
  }
}

/** Gives a file the name of another. Without OpenSSH's extension, that name is free for a moment. */
async function replace(connection: Connection, from: string, to: string): Promise<void> {
  const rename = (old: string, name: string): Promise<void> =>
    connection.call((sftp, done) => sftp.rename(old, name, done));
  try {
    return await connection.call((sftp, done) => sftp.ext_openssh_rename(from, to, done));
  } catch (error) {
    if (!/not support/i.test(messageOf(error))) throw error;
  }
  // The old file is set aside and not deleted, so that a failure can put it back.
  const aside = `${from}.old`;
  const hadOld = await rename(to, aside).then(() => true, () => false);
  try {
    await rename(from, to);
  } catch (error) {
    if (hadOld) await rename(aside, to).catch(() => {});
    throw error;
  }
  if (hadOld) await connection.call((sftp, done) => sftp.unlink(aside, done)).catch(() => {});
}

/**
 * An SFTP server, as the `storage` of a file adapter. A relative path starts from the user's folder.
 *
 * ```ts ignore
 * const partner = sftp({ host, username, privateKey, hostKey: "SHA256:..." });
 * csv({ storage: partner, path: "outbox/*.csv", done: "delete" });
 * ```
 */
export function sftp(options: SftpOptions): FileStorage {
  checkSftpOptions(options);
  const { host, port = 22, username } = options;
  const address = `sftp://${username}@${host}${port === 22 ? "" : `:${port}`}/`;
  return defineStorage(address, (context) => {
    const storage = new SftpStorage(address, options);
    context.onStop(() => storage.close());
    return storage;
  });
}
