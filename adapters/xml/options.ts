import * as is from "../../src/options.ts";
import { FILE_RULES, type FileOptions } from "../file/options.ts";

/** An element: its text if it has nothing else, or its attributes, text and children. */
export type XmlValue = string | XmlElement;

/** Attributes are under `@name`, text is under `#text`, and a child that repeats is an array. */
export interface XmlElement {
  /** An attribute, the text, or the children of one name. */
  [name: string]: XmlValue | XmlValue[] | undefined;
}

/** The options of `xml()`. */
export interface XmlOptions<Body = unknown> extends FileOptions<Body> {
  /**
   * The name of the elements that are the records. A source streams them, unless `chunked` is
   * `false`. A name with no prefix matches under any prefix.
   */
  record?: string;
  /** The names of the elements that are always lists, even when there is one. */
  arrays?: readonly string[];
  /** Whether names lose their namespace prefixes, and `xmlns` attributes are left out. Default `false`. */
  stripPrefixes?: boolean;
  /** The deepest nesting. Default 512. */
  maxDepth?: number;
  /** The element that is written around the body. Default: `records` with `record`, else none. */
  rootElement?: string;
  /** The attributes of `rootElement`, such as `{ xmlns: "urn:orders" }`. */
  rootAttributes?: Readonly<Record<string, string>>;
  /** Spaces to indent by when writing. Default 0. */
  indent?: number;
}

export const MAX_DEPTH = 512;

const NAME = /^[\p{L}_][\p{L}\p{M}\d_.\u00B7-]*(?::[\p{L}_][\p{L}\p{M}\d_.\u00B7-]*)?$/u;

export const isXmlName = (name: unknown): boolean => typeof name === "string" && NAME.test(name);

export function checkXmlOptions(options: Partial<XmlOptions>): void {
  const name: is.Rule = ['the name of an element, such as "order"', isXmlName];
  is.checkOptions("xml()", options, {
    ...FILE_RULES,
    record: name,
    arrays: [
      "an array of element names",
      (names) => Array.isArray(names) && names.every(isXmlName),
    ],
    stripPrefixes: is.flag,
    maxDepth: is.count,
    rootElement: name,
    rootAttributes: is.record,
    indent: [
      "a whole number from 0 to 10",
      (value) => /^(?:\d|10)$/.test(`${value}`) && typeof value === "number",
    ],
  });
  if (options.chunked && !options.record) {
    throw is.badOption(
      "xml()",
      "chunked needs record",
      'Name the elements, as in record: "order".',
    );
  }
  if (options.rootAttributes && !options.rootElement && !options.record) {
    throw is.badOption("xml()", "rootAttributes needs rootElement", "Set it.");
  }
}
