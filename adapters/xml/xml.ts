import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import { RoutecraftError, show } from "../../src/errors.ts";
import type { FileReader } from "../file/file_adapter.ts";
import { encodingNamed } from "../file/text/encoding.ts";
import { type BodyOptions, formatAdapter } from "../file/transformer.ts";
import { checkXmlOptions, type XmlElement, type XmlOptions } from "./options.ts";
import { parseXml, recordsIn } from "./reader.ts";
import { xmlDocument } from "./writer.ts";

function declaredEncoding(start: string): string | undefined {
  const label = /^\s*<\?xml\s[^<>]{0,128}?\bencoding\s*=\s*["']([\w:.-]+)/.exec(start)?.[1];
  if (!label) return undefined;
  const encoding = encodingNamed(label);
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  if (encoding) return encoding.startsWith("utf-16") ? "utf-8" : encoding;
  throw new RoutecraftError("RC6006", `The XML declares the unknown encoding ${show(label)}.`, {
    suggestion: "Set encoding to the one that it is in.",
  });
}

/** Fetches the records of an XML file, under `to()` or `enrich()`. */
export function xml<Item = XmlElement, Body = unknown>(
  options: XmlOptions<Body> & { record: string; mode: "read" },
): Source<Item> & Destination<Body, Item[]>;
/** Fetches an XML document, under `to()` or `enrich()` too. */
export function xml<Document = XmlElement, Body = unknown>(
  options: XmlOptions<Body> & { mode: "read" },
): FileReader<Document, Body>;
/** Reads the elements that `record` names as one array. */
export function xml<Item = XmlElement>(
  options: XmlOptions & { record: string; chunked: false },
): Source<Item[]>;
/** Reads or writes a document. With `record`, it streams those elements, or writes a list of them. */
export function xml<Value = XmlElement, Body = unknown>(
  options: XmlOptions<Body>,
): Source<Value> & Destination<Body, void>;
/** Under `transform()`, turns the body into the bytes of an XML file. */
export function xml(
  options: BodyOptions<XmlOptions> & { mode: "write" } & ({ encoding: string } | { bom: true }),
): Transformer<unknown, Uint8Array>;
/** Under `transform()`, turns the body into XML text. */
export function xml(
  options: BodyOptions<XmlOptions> & { mode: "write" },
): Transformer<unknown, string>;
/** Under `transform()`, turns XML text or bytes into an array of its records. */
export function xml<Item = XmlElement>(
  options: BodyOptions<XmlOptions> & { mode?: "read"; record: string },
): Transformer<unknown, Item[]>;
/** Under `transform()`, parses XML text or bytes. */
export function xml<Document = XmlElement>(
  options?: BodyOptions<XmlOptions> & { mode?: "read" },
): Transformer<unknown, Document>;
export function xml(options: Partial<XmlOptions> = {}): unknown {
  checkXmlOptions(options);
  const hasRows = options.record !== undefined;
  return formatAdapter(
    {
      name: "xml",
      defaultMode: "write",
      linewise: false,
      hasRows,
      declaredEncoding,
      whole: (text, origin) => parseXml(text, origin, options),
      stream: (input, reading) => recordsIn(input, reading, options),
      document: (body, path) => xmlDocument(body, path, options),
    },
    options,
    { chunked: options.chunked ?? hasRows },
  );
}
