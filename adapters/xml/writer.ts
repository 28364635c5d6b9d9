import { RoutecraftError, show } from "../../src/errors.ts";
import { isRecord } from "../../src/options.ts";
import { isUnicode } from "../file/text/encoder.ts";
import { encodingNamed } from "../file/text/encoding.ts";
import { inPieces, isStream, itemsOf } from "../file/write/content.ts";
import { isXmlName, MAX_DEPTH, type XmlOptions } from "./options.ts";
import { referenceTo } from "./parser.ts";

// deno-lint-ignore no-control-regex
const NOT_IN_XML = /[\0-\x08\x0B\x0C\x0E-\x1F\uFFFE\uFFFF\p{Surrogate}]/u;
const PLAIN = /^[ !#-%'-;=?-~]*$/;
const NAMES_REMEMBERED = 1000;

class Writer {
  readonly #path: string;
  readonly #indent: string;
  readonly #maxDepth: number;
  /** What must be escaped in text, and in an attribute. A parser would change a bare CR or tab. */
  readonly #unsafe: [text: RegExp, attribute: RegExp];
  readonly #goodNames = new Set<string>();

  constructor(
    path: string,
    { indent = 0, maxDepth = MAX_DEPTH }: Partial<XmlOptions>,
    encoding: string,
  ) {
    this.#path = path;
    this.#indent = " ".repeat(indent);
    this.#maxDepth = maxDepth;
    this.#unsafe = isUnicode(encoding)
      ? [/[&<>\r]/g, /[&<>"\t\n\r]/g]
      : [/[&<>\r]|\P{ASCII}/gu, /[&<>"\t\n\r]|\P{ASCII}/gu];
  }

  refusal(problem: string, suggestion: string): RoutecraftError {
    return new RoutecraftError("RC6006", `Cannot write ${this.#path}: ${problem}.`, { suggestion });
  }

  lineAt(depth: number): string {
    return this.#indent && `\n${this.#indent.repeat(depth)}`;
  }

  attribute(name: string, value: unknown): string {
    return ` ${this.#checked(name)}="${this.#text(value, name, 1)}"`;
  }

  /** One element, or one for each item of an array. `before` goes in front of each. */
  element(name: string, value: unknown, depth: number, before: string): string {
    if (value === undefined) return "";
    if (depth >= this.#maxDepth) {
      throw this.refusal(
        `the body is nested deeper than maxDepth, ${this.#maxDepth}`,
        "Flatten it.",
      );
    }
    if (Array.isArray(value)) {
      if (value.some(Array.isArray)) {
        throw this.refusal(`${show(name)} is an array of arrays`, "Put each in an object.");
      }
      return value.map((item) => this.element(name, item, depth, before)).join("");
    }
    let start = `${before}<${this.#checked(name)}`;
    let content = "";
    if (!isRecord(value) || typeof value.toJSON === "function") {
      content = this.#text(value, name, 0);
    } else {
      // White space that is added beside text would become a part of it.
      const childLine = value["#text"] === undefined ? this.lineAt(depth + 1) : "";
      for (const key of Object.keys(value)) {
        const field = value[key];
        if (key === "#text") content += this.#text(field, name, 0);
        else if (key[0] !== "@") content += this.element(key, field, depth + 1, childLine);
        else if (field !== undefined && field !== null) {
          start += this.attribute(key.slice(1), field);
        }
      }
      if (childLine && content) content += this.lineAt(depth);
    }
    return content ? `${start}>${content}</${name}>` : `${start}/>`;
  }

  #checked(name: string): string {
    if (this.#goodNames.has(name)) return name;
    if (!isXmlName(name)) {
      throw this.refusal(`${show(name)} is no XML name`, "Rename the key, with no space or sign.");
    }
    if (this.#goodNames.size < NAMES_REMEMBERED) this.#goodNames.add(name);
    return name;
  }

  #text(given: unknown, name: string, place: 0 | 1): string {
    const value = typeof given === "object" ? (given as Date | null)?.toJSON?.() ?? given : given;
    if (value === null || value === undefined) return "";
    if (["object", "function", "symbol"].includes(typeof value)) {
      throw this.refusal(`${show(name)} holds ${show(given)}`, "Make it text, a number or a date.");
    }
    const text = String(value);
    if (PLAIN.test(text)) return text;
    if (NOT_IN_XML.test(text)) {
      throw this.refusal(
        `${show(name)} holds a character that XML forbids: ${show(text)}`,
        "Remove it.",
      );
    }
    return text.replace(this.#unsafe[place], referenceTo);
  }
}

/** A body as one document. With `record`, the body is the records, as an array or a stream. */
export async function* xmlDocument(
  body: unknown,
  path: string,
  options: Partial<XmlOptions>,
): AsyncIterable<string> {
  const { record, rootElement = record && "records", rootAttributes = {} } = options;
  const encoding = encodingNamed(options.encoding ?? "utf-8")!;
  const writer = new Writer(path, options, encoding);
  const isLatin1 = /^(?:iso.?8859.?1|latin.?1|binary)$/i.test(options.encoding ?? "");
  const label = isLatin1 ? "ISO-8859-1" : encoding.replace(/^(utf-16).e$/, "$1").toUpperCase();
  const declaration = `<?xml version="1.0" encoding="${label}"?>\n`;
  const attributes = Object.entries(rootAttributes);
  if (record) {
    const start = attributes.map(([name, value]) => writer.attribute(name, value)).join("");
    const line = writer.lineAt(1) || "\n";
    yield `${declaration}<${rootElement}${start}>`;
    yield* inPieces(itemsOf(body), (item) => writer.element(record, item, 1, line));
    return yield `\n</${rootElement}>\n`;
  }
  const fields = isRecord(body) && !isStream(body) ? Object.entries(body) : [];
  if (
    !isRecord(body) || isStream(body) ||
    (!rootElement &&
      (fields.length !== 1 || Array.isArray(fields[0][1]) || fields[0][1] === undefined))
  ) {
    throw writer.refusal(
      `${show(body)} is not one element`,
      "Send an object with one key, or set rootElement. For a list, set record.",
    );
  }
  const marked = Object.fromEntries(attributes.map(([name, value]) => [`@${name}`, value]));
  const [name, value] = rootElement ? [rootElement, { ...marked, ...body }] : fields[0];
  yield `${writer.element(name, value, 0, declaration)}\n`;
}
