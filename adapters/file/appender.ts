import type { WriteGroup } from "../../src/engine/contracts.ts";
import { fs, paths } from "../../src/platform/files.ts";
import { onNextTurn } from "../../src/platform/turn.ts";
import { type Deferred, deferred } from "../../src/values/maybe_promise.ts";
import { encoderFor } from "./encoding.ts";
import { fileError } from "./file_error.ts";
import type { Format, Serializer } from "./format.ts";
import type { FileOptions } from "./options.ts";

const GROUP_CHARACTERS = 64 * 1024;
const HEAD_BYTES = 64 * 1024;

interface Group extends WriteGroup {
  text: string;
  outcome: Deferred<void>;
}

/** Appends to one file in groups. A group goes out when it is full or the event loop is next free. */
export class Appender {
  #group: Group | undefined;
  #serialize: Serializer | undefined;
  readonly #path: string;
  readonly #format: Format;
  readonly #options: FileOptions;
  readonly #encode: (text: string) => Uint8Array;

  constructor(path: string, format: Format, options: FileOptions) {
    this.#path = path;
    this.#format = format;
    this.#options = options;
    this.#encode = encoderFor(options.encoding);
  }

  add(body: unknown): WriteGroup {
    this.#serialize ??= this.#format.serializer(() => this.#head(), this.#path);
    const text = this.#serialize(body);
    // Text that the encoding lacks must fail its own message, not the group.
    if (this.#options.encoding) this.#encode(text);
    if (!this.#group) {
      const outcome = deferred();
      this.#group = { text: "", outcome, written: outcome.promise };
      onNextTurn(() => this.flush());
    }
    const group = this.#group;
    group.text += text;
    if (group.text.length >= GROUP_CHARACTERS) this.flush();
    return group;
  }

  flush(): void {
    const group = this.#group;
    if (!group) return;
    this.#group = undefined;
    try {
      this.#write(group.text);
      group.outcome.resolve();
    } catch (error) {
      // The header may have been in this group.
      this.#serialize = undefined;
      group.outcome.reject(fileError("write", this.#path, error));
    }
  }

  #head(): string {
    if (!fs().existsSync(this.#path)) return "";
    const file = fs().openSync(this.#path, "r");
    try {
      const bytes = new Uint8Array(HEAD_BYTES);
      const read = bytes.subarray(0, fs().readSync(file, bytes, 0, HEAD_BYTES, 0));
      return new TextDecoder(this.#options.encoding).decode(read, { stream: true });
    } finally {
      fs().closeSync(file);
    }
  }

  #write(text: string): void {
    const { closeSync, fstatSync, ftruncateSync, mkdirSync, openSync, readSync, writeSync } = fs();
    if (this.#options.createDirs) mkdirSync(paths().dirname(this.#path), { recursive: true });
    const file = openSync(this.#path, "a+");
    const { size } = fstatSync(file);
    try {
      const newline = this.#encode("\n");
      const last = newline.slice();
      if (this.#format.linewise && size >= last.length) {
        readSync(file, last, 0, last.length, size - last.length);
      }
      const bytes = this.#encode(
        last.every((byte, at) => byte === newline[at]) ? text : `\n${text}`,
      );
      for (let at = 0; at < bytes.length;) at += writeSync(file, bytes, at, bytes.length - at);
    } catch (error) {
      if (fstatSync(file).size > size) ftruncateSync(file, size);
      throw error;
    } finally {
      closeSync(file);
    }
  }
}
