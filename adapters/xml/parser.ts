import { SAXParser } from "sax";
import { messageOf } from "../../src/errors.ts";
import { unreadable } from "../file/file_error.ts";

/**
 * A strict parser that throws at the first fault. It knows only XML's five entities, so one that a
 * DTD declares is an error, and nothing is ever expanded or fetched.
 */
export function strictParser(path: string, maxBufferLength: number, part = "it"): SAXParser {
  const parser = new SAXParser(true, { strictEntities: true, maxBufferLength });
  parser.onerror = (error) => {
    const [words] = messageOf(error).split("\n");
    const place = part === "it" ? { path, line: parser.line + 1 } : { path };
    if (words.startsWith("Max buffer")) {
      const problem = `a tag or a comment is longer than maxRecordBytes, ${maxBufferLength} bytes`;
      throw unreadable(place, problem, "Raise maxRecordBytes.", "RC6004");
    }
    const fix = /entity/i.test(words)
      ? "Write & as &amp;, and other characters as themselves or by number. No entity is expanded."
      : "Correct the XML, or have the file sent again.";
    throw unreadable(place, `${part} is not well-formed XML (${words.replace(/\.$/, "")})`, fix);
  };
  return parser;
}

export const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

const ESCAPES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** The entity or the character reference that stands for one character. */
export function referenceTo(character: string): string {
  return ESCAPES[character] ?? `&#${character.codePointAt(0)};`;
}
