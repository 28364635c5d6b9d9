import type { WriteGroup } from "../../../src/api/adapter.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { onNextTurn } from "../../../src/platform/turn.ts";
import { type Deferred, deferred } from "../../../src/values/maybe_promise.ts";
import { fileError } from "../file_error.ts";
import type { Format, Serializer, Utf8Writer } from "../format.ts";
import { ByteBuffer } from "../text/byte_buffer.ts";
import { encode } from "../text/encoder.ts";
import { isStream } from "./content.ts";
import type { Existing } from "./existing.ts";
import type { Sink } from "./sinks.ts";

const GROUP_SIZE = 64 * 1024;

interface Group extends WriteGroup {
  /** What has been encoded, and the UTF-8 text after it that has not. */
  bytes: ByteBuffer;
  text: string;
  size: number;
  /** Whether a serializer's `writeUtf8` has declined one of its bodies. */
  isSlow: boolean;
  outcome: Deferred<void>;
  room: Promise<void> | undefined;
}

/**
 * Is told of the first append, and of the first body that does not end a line. What it returns
 * is awaited before the write.
 */
export type Announce = (
  existing: Existing,
  format: Format,
  isLines: boolean,
) => Promise<void> | undefined;

/** Appends to one file in groups. A group goes out when it is full or the event loop is next free. */
export class Appender {
  /** Whether a group counts as written only once it is on the disk. One adapter that asks is enough. */
  syncs = false;
  readonly #path: string;
  readonly #sink: Sink;
  readonly #announce: Announce | undefined;
  /** Several adapters may write one file, each in its own way. */
  readonly #serializers = new Map<Format, Serializer>();
  #existing: Existing | undefined;
  #group: Group | undefined;
  #announced: "lines" | "anything" | undefined;
  /** What the next write must wait for. It does not reject. */
  #hold: Promise<void> | undefined;

  constructor(path: string, sink: Sink, announce?: Announce) {
    this.#path = path;
    this.#sink = sink;
    this.#announce = announce;
  }

  get isIdle(): boolean {
    return !this.#group && !this.#hold;
  }

  add(body: unknown, format: Format): WriteGroup {
    if (isStream(body)) {
      throw new RoutecraftError("RC6007", `A stream cannot be appended to ${this.#path}.`, {
        suggestion: 'Put split() before it, or set mode: "write" to make it the whole file.',
      });
    }
    const open = this.#group;
    const writeUtf8 = this.#serializers.get(format)?.writeUtf8;
    if (open && writeUtf8 && this.#addQuickly(body, writeUtf8, open)) return open;
    const existing = this.#group ? this.#existing! : this.#look();
    const added = (this.#serializers.get(format) ?? this.#serializerFor(format))(body);
    const isText = typeof added === "string";
    if (existing.mayDeclare) {
      existing.mayDeclare = false;
      existing.encoding = isText && format.declaredEncoding?.(added) || existing.encoding;
    }
    let bytes: Uint8Array | undefined = isText ? undefined : added;
    try {
      // Text that the encoding lacks must fail its own message, not the group.
      if (isText && existing.encoding !== "utf-8") {
        bytes = encode(added, existing.encoding, this.#path);
      }
    } catch (error) {
      // It may have held the header.
      this.#serializers.delete(format);
      throw error;
    }
    const group = this.#group ?? this.#startGroup();
    if (isText && existing.head.length < GROUP_SIZE) existing.head += added;
    if (bytes) this.#encoded(group).add(bytes);
    else group.text += added;
    if (this.#announce && !(this.#announced && format.linewise)) this.#tell(format, added);
    this.#grow(group, added.length);
    return group;
  }

  flush(): void {
    const group = this.#group;
    if (!group || this.#hold) return;
    this.#group = undefined;
    try {
      const bytes = group.bytes.length > 0
        ? this.#encoded(group).written
        : encode(group.text, "utf-8", this.#path);
      const writing = this.#sink.write(bytes, this.#existing!, this.syncs);
      if (!writing) return group.outcome.resolve();
      this.#holdFor(writing.then(group.outcome.resolve, (error) => this.#fail(group, error)));
    } catch (error) {
      this.#fail(group, error);
    }
  }

  #addQuickly(body: unknown, writeUtf8: Utf8Writer, group: Group): boolean {
    const { encoding, head } = this.#existing!;
    // The file's start is kept as text, and so is the rest of a group that has a difficult body.
    if (group.isSlow || encoding !== "utf-8" || head.length < GROUP_SIZE) return false;
    const bytes = this.#encoded(group);
    const start = bytes.length;
    group.isSlow = true;
    try {
      group.isSlow = !writeUtf8(body, bytes);
    } finally {
      if (group.isSlow) bytes.length = start;
    }
    if (group.isSlow) return false;
    this.#grow(group, bytes.length - start);
    return true;
  }

  /** All that the group holds, as bytes. */
  #encoded(group: Group): ByteBuffer {
    if (group.text !== "") group.bytes.add(encode(group.text, "utf-8", this.#path));
    group.text = "";
    return group.bytes;
  }

  #grow(group: Group, size: number): void {
    if ((group.size += size) < GROUP_SIZE) return;
    group.room = this.#hold;
    this.flush();
  }

  /** Between groups the file may have been rotated or deleted. */
  #look(): Existing {
    try {
      if (this.#existing && !this.#sink.wasReplaced(this.#existing)) return this.#existing;
      this.#serializers.clear();
      this.#announced = undefined;
      return this.#existing = this.#sink.inspect();
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
  }

  #serializerFor(format: Format): Serializer {
    const existing = this.#existing!;
    const { lineEnd } = existing;
    const serialize = format.serializer!({
      path: this.#path,
      lineEnd,
      head: () => existing.head,
    });
    this.#serializers.set(format, serialize);
    return serialize;
  }

  #startGroup(): Group {
    const outcome = deferred();
    onNextTurn(() => this.flush());
    const written = outcome.promise;
    const empty = { bytes: new ByteBuffer(), text: "", size: 0, isSlow: false };
    return this.#group = { ...empty, outcome, written, room: undefined };
  }

  #tell(format: Format, added: string | Uint8Array): void {
    if (this.#announced === "anything") return;
    const isLines = format.linewise ||
      (typeof added === "string" && added.endsWith(this.#existing!.lineEnd.at(-1)!));
    if (this.#announced && isLines) return;
    this.#announced = isLines ? "lines" : "anything";
    const group = this.#group!;
    const noted = Promise.resolve(this.#hold)
      .then(() => this.#announce!(this.#existing!, format, isLines));
    this.#holdFor(noted.catch((error) => {
      if (this.#group === group) this.#group = undefined;
      this.#fail(group, error);
    }));
  }

  #holdFor(work: Promise<void>): void {
    const hold: Promise<void> = this.#hold = work.then(() => {
      if (this.#hold !== hold) return;
      this.#hold = undefined;
      this.flush();
    });
  }

  #fail(group: Group, error: unknown): void {
    // The header may have been in this group.
    if (!this.#group) this.#existing = undefined;
    group.outcome.reject(fileError("write", this.#path, error));
  }
}
