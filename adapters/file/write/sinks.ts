import { fs, paths, standardStreams } from "../../../src/platform/files.ts";
import type { Format } from "../format.ts";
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
  /** Adds all of `bytes` or none, and keeps `existing` up to date. */
  write(bytes: Uint8Array, existing: Existing): void | Promise<void>;
}

/** `bytes` as the start of a file. Other programs cannot tell UTF-16 without its mark. */
export function marked(bytes: Uint8Array, encoding: string, bom: boolean | undefined): Uint8Array {
  const isDue = isUnicode(encoding) && (bom ?? encoding !== "utf-8");
  return isDue ? joinBytes([encode("\uFEFF", encoding, ""), bytes]) : bytes;
}

/** Opens the file for each group, so that any number of paths costs no handles. */
export function fileSink(path: string, format: Format, settings: Settings): Sink {
  const label = format.wholeBytes ? "latin1" : settings.encoding;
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
    write(added, existing) {
      const { closeSync, fstatSync, ftruncateSync, mkdirSync, openSync, writeSync } = fs();
      const { encoding, lineEnd } = existing;
      if (settings.createDirs) mkdirSync(paths().dirname(path), { recursive: true });
      const file = openSync(path, "a+");
      let size = Infinity;
      try {
        const stats = fstatSync(file);
        size = stats.isFile() ? stats.size : existing.size;
        if (format.linewise && stats.isFile()) size = dropFinalCtrlZ(file, size, encoding);
        let bytes = size === 0 ? marked(added, encoding, settings.bom) : added;
        if (format.linewise && stats.isFile() && endsInsideLine(file, size, encoding)) {
          bytes = joinBytes([encode(lineEnd, encoding, path), bytes]);
        }
        for (let at = 0; at < bytes.length;) at += writeSync(file, bytes, at, bytes.length - at);
        existing.size = size + bytes.length;
        existing.inode = stats.ino;
      } catch (error) {
        // A disk that fills takes a part of the group, which would leave half a record.
        if (fstatSync(file).size > size) ftruncateSync(file, size);
        throw error;
      } finally {
        closeSync(file);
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
