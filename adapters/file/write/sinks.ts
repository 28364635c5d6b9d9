import { fs, paths, standardStreams } from "../../../src/platform/files.ts";
import type { Format } from "../format.ts";
import { memberOf } from "../gzip/members.ts";
import { isGzip, isGzipName } from "../gzip/streams.ts";
import type { Settings } from "../options.ts";
import { joinBytes } from "../text/bytes.ts";
import { encode, isUnicode } from "../text/encoder.ts";
import { encodingNamed } from "../text/encoding.ts";
import { dropFinalCtrlZ, endsInsideLine, type Existing, inspect } from "./existing.ts";

/** Where an appender's groups go. */
export interface Sink {
  inspect(): Existing;
  /** Whether it has been emptied or swapped since `existing`, so that a header is due again. */
  wasReplaced(existing: Existing): boolean;
  /**
   * Adds all of `bytes` or none, and keeps `existing` up to date. A file asks `mayWrite` at the last
   * moment, when the bytes are packed.
   */
  write(
    bytes: Uint8Array,
    existing: Existing,
    syncs: boolean,
    mayWrite?: () => boolean,
  ): void | Promise<void>;
}

/** `bytes` as the start of a file. Other programs cannot tell UTF-16 without its mark. */
export function marked(bytes: Uint8Array, encoding: string, bom: boolean | undefined): Uint8Array {
  const isDue = isUnicode(encoding) && (bom ?? encoding !== "utf-8");
  return isDue ? joinBytes([encode("\uFEFF", encoding, ""), bytes]) : bytes;
}

/** Flushes a file to the disk, and closes it. A new file is not safe until its folder is too. */
async function syncAndClose(file: number, newIn: string | undefined): Promise<void> {
  await new Promise<void>((resolve, reject) =>
    fs().fdatasync(file, (error) => error ? reject(error) : resolve())
  ).finally(() => fs().closeSync(file));
  if (newIn === undefined || paths().sep !== "/") return;
  const folder = await fs().promises.open(newIn, "r");
  await folder.sync().finally(() => folder.close());
}

/** Opens the file for each group, so that any number of paths costs no handles. */
export function fileSink(path: string, format: Format, settings: Settings): Sink {
  const label = format.wholeBytes ? "latin1" : settings.encoding;
  const packs = isGzipName(path);
  return {
    inspect() {
      const existing = inspect(path, label, format.declaredEncoding);
      return { ...existing, mayDeclare: existing.size === 0 && !label && !settings.bom };
    },
    wasReplaced({ size, inode }) {
      const stats = fs().statSync(path, { throwIfNoEntry: false });
      if (stats && !stats.isFile()) return false;
      return size === 0 ? !!stats?.size : !stats || stats.ino !== inode || stats.size < size;
    },
    write(added, existing, syncs, mayWrite) {
      const { closeSync, fstatSync, ftruncateSync, mkdirSync, openSync, writeSync } = fs();
      const { encoding, lineEnd } = existing;
      if (settings.createDirs) mkdirSync(paths().dirname(path), { recursive: true });
      const file = openSync(path, "a+");
      let size = Infinity;
      let isSyncing = false;
      try {
        const stats = fstatSync(file);
        const hasLines = format.linewise && stats.isFile();
        size = stats.isFile() ? stats.size : existing.size;
        if (hasLines && !packs) size = dropFinalCtrlZ(file, size, encoding);
        let bytes = size === 0 ? marked(added, encoding, settings.bom) : added;
        if (
          hasLines && (packs ? existing.mayEndInsideLine : endsInsideLine(file, size, encoding))
        ) {
          bytes = joinBytes([encode(lineEnd, encoding, path), bytes]);
        }
        if (packs && !isGzip(bytes)) bytes = memberOf(bytes);
        if (mayWrite && !mayWrite()) return;
        for (let at = 0; at < bytes.length;) at += writeSync(file, bytes, at, bytes.length - at);
        existing.size = size + bytes.length;
        existing.inode = stats.ino;
        existing.mayEndInsideLine = false;
        isSyncing = syncs && stats.isFile();
        if (isSyncing) return syncAndClose(file, size === 0 ? paths().dirname(path) : undefined);
      } catch (error) {
        // A disk that fills takes a part of the group, which would leave half a record.
        if (fstatSync(file).size > size) ftruncateSync(file, size);
        throw error;
      } finally {
        if (!isSyncing) closeSync(file);
      }
    },
  };
}

/** `onClosed` is called when the reader has gone, as `head` does when it has seen enough. */
export function stdoutSink(settings: Settings, onClosed: () => void): Sink & { close(): void } {
  const { stdout } = standardStreams();
  const encoding = encodingNamed(settings.encoding ?? "utf-8") ?? "utf-8";
  stdout.on("error", onClosed);
  return {
    inspect: () => ({ size: 0, inode: undefined, encoding, lineEnd: "\n", head: "" }),
    wasReplaced: () => false,
    write: (added, existing) =>
      new Promise<void>((resolve, reject) => {
        const bytes = existing.size === 0 ? marked(added, encoding, settings.bom) : added;
        existing.size += bytes.length;
        stdout.write(bytes, (error) => error ? reject(error) : resolve());
      }).catch((error) => {
        onClosed();
        throw error;
      }),
    close: () => void stdout.off("error", onClosed),
  };
}
