/**
 * XML files and text, as a source, a destination and a transformer.
 *
 * @module
 */
export type { XmlElement, XmlOptions, XmlValue } from "./options.ts";
export { xml } from "./xml.ts";
