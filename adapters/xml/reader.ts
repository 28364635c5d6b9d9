import type { SAXParser } from "sax";
import { show } from "../../src/errors.ts";
import { setOwn } from "../../src/values/plain.ts";
import { type Origin, unreadable } from "../file/file_error.ts";
import { FileRecord, placeOf, type Reading } from "../file/format.ts";
import { DEFAULTS } from "../file/options.ts";
import type { Input } from "../file/read/input.ts";
import { withoutFinalPadding } from "../file/text/padding.ts";
import { textsOf } from "../file/text/stream.ts";
import { MAX_DEPTH, type XmlOptions } from "./options.ts";
import { localName, strictParser } from "./parser.ts";

const NAMES_QUOTED = 10;
const SIGN_IN_PAGE = /^\s*<(?:!doctype\s+html\s*>|html>)/i;

/** An element that is still open. */
interface Open {
  /** Its attributes and the children so far. */
  fields: Record<string, unknown> | undefined;
  text: string;
  hasChildren: boolean;
}

/** Builds the values of a document's records, or of its root if `record` names none. */
class Builder {
  records: FileRecord[] = [];
  readonly #origin: Origin;
  readonly #options: Partial<XmlOptions>;
  readonly #parser: SAXParser;
  readonly #arrays: Set<string> | undefined;
  readonly #open: Open[] = [];
  /** Some of the names outside any record, to show when there is none. */
  readonly #seen = new Set<string>();
  #depth = 0;
  #count = 0;
  #line = 0;
  #start = 0;
  #isBlank = true;
  #hasOtherText = false;
  /** Whether the tag at hand has any. Looking through none costs as much as the rest of an element. */
  #hasAttributes = false;

  constructor(origin: Origin, options: Partial<XmlOptions>) {
    this.#origin = origin;
    this.#options = options;
    this.#arrays = options.arrays && new Set(options.arrays);
    const parser = strictParser(origin.path, options.maxRecordBytes ?? DEFAULTS.maxRecordBytes);
    parser.onattribute = () => void (this.#hasAttributes = true);
    parser.onopentag = ({ name, attributes }) => {
      this.#onOpen(name, this.#hasAttributes ? attributes : undefined);
      this.#hasAttributes = false;
    };
    parser.onclosetag = (name) => this.#onClose(name);
    parser.ontext = parser.oncdata = (text) => {
      if (this.#open.length > 0) this.#open[this.#open.length - 1].text += text;
      else if (this.#count === 0) this.#hasOtherText ||= text.trim() !== "";
    };
    this.#parser = parser;
  }

  write(text: string): void {
    if (this.#isBlank) {
      // Many exports have a blank line before the declaration.
      if (text.trim() === "") return;
      if ("<?xml".startsWith(text.trimStart().slice(0, 5))) text = text.trimStart();
      this.#isBlank = false;
      if (SIGN_IN_PAGE.test(text) && this.#options.record) {
        const fix = "If it was downloaded, check the address and the login.";
        throw unreadable({ path: this.#origin.path }, "it is an HTML page, not XML", fix);
      }
    }
    this.#parser.write(withoutFinalPadding(text));
    if (this.#open.length > 0) this.#checkLength();
  }

  end(): void {
    const { path, warn } = this.#origin;
    if (this.#isBlank) throw unreadable({ path }, "it is empty", "Give it an XML document.");
    const { sawRoot } = this.#parser;
    this.#parser.close();
    if (!sawRoot) throw unreadable({ path }, "it has no element", "Give it an XML document.");
    // A root with nothing in it is a day with no records. Anything else hints at a wrong name, or an error.
    if (this.#count > 0 || (this.#seen.size < 2 && !this.#hasOtherText)) return;
    const names = [...this.#seen].map(show).join(", ");
    warn(
      `${path} has no element ${show(this.#options.record)}, but it has ${names}. Check record.`,
    );
  }

  #checkLength(): void {
    const { record, maxRecordBytes = DEFAULTS.maxRecordBytes } = this.#options;
    if (!record || this.#parser.position - this.#start <= maxRecordBytes) return;
    const problem = `its ${show(record)} is longer than maxRecordBytes, ${maxRecordBytes} bytes`;
    const place = { path: this.#origin.path, line: this.#line };
    throw unreadable(place, problem, "Raise maxRecordBytes.", "RC6004");
  }

  #onOpen(name: string, attributes: Record<string, string> | undefined): void {
    const { record, maxDepth = MAX_DEPTH } = this.#options;
    if (++this.#depth > maxDepth) {
      const place = { path: this.#origin.path, line: this.#parser.line + 1 };
      const problem = `it is nested deeper than maxDepth, ${maxDepth}`;
      throw unreadable(place, problem, "Raise maxDepth.", "RC6004");
    }
    if (this.#open.length === 0) {
      if (record && name !== record && localName(name) !== record) {
        if (this.#seen.size < NAMES_QUOTED) this.#seen.add(name);
        return;
      }
      this.#line = this.#parser.line + 1;
      this.#start = this.#parser.position;
    }
    const fields = attributes && this.#fieldsOf(attributes);
    this.#open.push({ fields, text: "", hasChildren: false });
  }

  #fieldsOf(attributes: Record<string, string>): Open["fields"] {
    const { stripPrefixes } = this.#options;
    let fields: Open["fields"];
    for (const key in attributes) {
      if (!stripPrefixes) (fields ??= {})[`@${key}`] = attributes[key];
      else if (!/^xmlns(?::|$)/.test(key)) {
        // Two attributes that differ only in their prefixes must both be kept.
        const short = localName(key);
        const isTaken = short !== key &&
          (Object.hasOwn(attributes, short) || fields?.[`@${short}`] !== undefined);
        (fields ??= {})[`@${isTaken ? key : short}`] = attributes[key];
      }
    }
    return fields;
  }

  #onClose(name: string): void {
    this.#depth--;
    const element = this.#open.pop();
    if (!element) return;
    const { fields, text, hasChildren } = element;
    // White space between children is only layout.
    if (fields && text !== "" && (!hasChildren || /[^ \t\r\n]/.test(text))) fields["#text"] = text;
    const value = fields ?? text;
    const key = this.#options.stripPrefixes ? localName(name) : name;
    if (this.#open.length === 0) return this.#addRecord(key, value);
    const parent = this.#open[this.#open.length - 1];
    const siblings = parent.fields ??= {};
    parent.hasChildren = true;
    if (!Object.hasOwn(siblings, key)) {
      const isList = this.#arrays && (this.#arrays.has(name) || this.#arrays.has(localName(name)));
      setOwn(siblings, key, isList ? [value] : value);
    } else if (Array.isArray(siblings[key])) siblings[key].push(value);
    else setOwn(siblings, key, [siblings[key], value]);
  }

  #addRecord(name: string, value: unknown): void {
    this.#checkLength();
    const body = this.#options.record ? value : { [name]: value };
    const headers = placeOf(this.#origin.path, this.#line, ++this.#count);
    this.records.push(new FileRecord(body, headers, undefined, this.#line));
  }
}

/** A whole document: `{ root: ... }`, or with `record` the array of those elements. */
export function parseXml(text: string, origin: Origin, options: Partial<XmlOptions>): unknown {
  const builder = new Builder(origin, options);
  builder.write(text);
  builder.end();
  const bodies = builder.records.map(({ body }) => body);
  return options.record ? bodies : bodies[0];
}

export async function* recordsIn(
  input: Input,
  reading: Reading,
  options: Partial<XmlOptions>,
): AsyncIterable<FileRecord[]> {
  const builder = new Builder(reading, options);
  for await (const text of textsOf(input, reading)) {
    builder.write(text);
    if (builder.records.length > 0) yield builder.records.splice(0);
  }
  builder.end();
}
