import { type FileEntry, Reader, ZipReader } from "@zip.js/zip.js";
import type { SAXParser } from "sax";
import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { isSystemFault, unreadable } from "../file/file_error.ts";
import type { Reading } from "../file/format.ts";
import type { Input } from "../file/read/input.ts";
import { inputOf } from "../file/read/stream_input.ts";
import { allBytes } from "../file/read/whole.ts";
import { fromWindows1252, sniffEncoding, startsWith } from "../file/text/encoding.ts";
import { strictParser } from "../xml/parser.ts";

const SAVE_AS_XLSX = "Save it as .xlsx, with no password.";
/** The most XML that is parsed before its rows are handed over. */
const PIECE_BYTES = 64 * 1024;

class InputReader extends Reader<Input> {
  readonly #input: Input;

  constructor(input: Input) {
    super(input);
    this.#input = input;
    this.size = input.size!;
  }

  override readUint8Array(offset: number, length: number): Promise<Uint8Array> {
    // The library may hand the buffer on to a stream that takes it over.
    return this.#input.read(offset, length).then((bytes) => bytes.slice());
  }
}

/** Says what a file is that does not start as a zip archive. */
async function refuseOtherFile(input: Input, head: Uint8Array, path: string): Promise<never> {
  if (!startsWith(head, 0xd0, 0xcf, 0x11, 0xe0)) {
    const isPage = /^\s*</.test(fromWindows1252(head));
    const what = head.length === 0
      ? "empty"
      : isPage
      ? "HTML or XML, not a workbook"
      : "not a workbook";
    throw unreadable({ path }, `it is ${what}`, "If it is CSV under another name, use csv().");
  }
  // Both are containers of the old kind, whose directory is near one of their ends.
  const ends = [0, Math.max(0, input.size! - 1024 * 1024)];
  for (const offset of ends) {
    const text = fromWindows1252(await input.read(offset, 1024 * 1024));
    if (text.includes([..."EncryptedPackage"].join("\0"))) {
      throw unreadable({ path }, "it is an encrypted workbook", SAVE_AS_XLSX);
    }
  }
  throw unreadable({ path }, "it is an old Excel workbook (.xls)", SAVE_AS_XLSX);
}

/** The parts of a workbook, which is a zip archive of XML documents. */
export class Archive {
  readonly #reading: Reading;
  readonly #entries: Map<string, FileEntry>;
  /** How many more unpacked bytes may be held in memory. */
  #room: number;

  static async open(given: Input, reading: Reading): Promise<Archive> {
    const { path, settings: { maxFileBytes } } = reading;
    // An archive's directory is at its end, which a pipe or gzip gives last.
    const input = given.size === undefined
      ? inputOf(await allBytes(given, path, maxFileBytes, false))
      : given;
    const head = await input.read(0, 64);
    if (!startsWith(head, 0x50, 0x4b)) await refuseOtherFile(input, head, path);
    const entries = await new ZipReader(new InputReader(input)).getEntries()
      .catch((error) => Promise.reject(damaged(path, error)));
    return new Archive(reading, entries.filter((entry) => !entry.directory));
  }

  constructor(reading: Reading, entries: FileEntry[]) {
    this.#reading = reading;
    this.#entries = new Map(entries.map((entry) => [keyOf(entry.filename), entry]));
    this.#room = reading.settings.maxFileBytes;
  }

  has(name: string): boolean {
    return this.#entries.has(keyOf(name));
  }

  /** Parses a part whose content is then held in memory. */
  async parse(name: string, listen: (parser: SAXParser) => void): Promise<void> {
    for await (const _ of this.stream(name, true, listen));
  }

  /** Parses a part, and yields after each piece of it. */
  async *stream(
    name: string,
    isHeld: boolean,
    listen: (parser: SAXParser) => void,
  ): AsyncIterable<void> {
    const { path, settings: { maxRecordBytes } } = this.#reading;
    const entry = this.#entries.get(keyOf(name));
    if (!entry) throw damaged(path, `it has no part ${name}`);
    if (entry.encrypted) throw unreadable({ path }, "it is an encrypted workbook", SAVE_AS_XLSX);
    // The library refuses a part that turns out longer than it states.
    if (isHeld) this.#take(entry.uncompressedSize);
    const parser = strictParser(path, maxRecordBytes, `its part ${name}`);
    listen(parser);
    let decoder: TextDecoder | undefined;
    for await (const bytes of unzip(entry, path)) {
      decoder ??= new TextDecoder(sniffEncoding(bytes)?.encoding);
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        parser.write(decoder.decode(bytes.subarray(at, at + PIECE_BYTES), { stream: true }));
        yield;
      }
    }
    parser.close();
  }

  #take(bytes: number): void {
    if ((this.#room -= bytes) >= 0) return;
    const { path, settings: { maxFileBytes, chunked } } = this.#reading;
    const what = chunked ? "its texts and styles are" : "it is";
    const fix = chunked ? "Raise maxFileBytes." : "Set chunked: true, or raise maxFileBytes.";
    const problem = `unpacked, ${what} larger than maxFileBytes, ${maxFileBytes} bytes`;
    throw unreadable({ path }, problem, fix, "RC6004");
  }
}

async function* unzip(entry: FileEntry, path: string): AsyncIterable<Uint8Array> {
  let fail!: (error: unknown) => void;
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    start: (controller) => void (fail = (error) => controller.error(error)),
  });
  const copied = entry.getData(writable, { checkSignature: true, useWebWorkers: false });
  const ended = copied.then(() => {}, fail);
  try {
    yield* readable;
    await copied;
  } catch (error) {
    throw damaged(path, error);
  } finally {
    await ended;
  }
}

/** Some programs write backslashes, or another case than their references have. */
const keyOf = (name: string): string => name.replaceAll("\\", "/").replace(/^\//, "").toLowerCase();

export function damaged(path: string, error: unknown): unknown {
  if (error instanceof RoutecraftError || isSystemFault(error)) return error;
  const problem = `it is a workbook that is cut short or damaged (${messageOf(error)})`;
  return unreadable({ path }, problem, "Have it sent again.");
}
