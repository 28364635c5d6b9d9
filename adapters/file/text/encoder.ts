import { RoutecraftError, show } from "../../../src/errors.ts";
import { BINARY } from "./encoding.ts";

const tables = new Map<string, Map<string, number>>();

/** Each character's one or two bytes. No runtime can encode these, so the decoder is asked. */
function tableOf(encoding: string): Map<string, number> {
  const table = new Map<string, number>();
  tables.set(encoding, table);
  if (encoding === BINARY) {
    for (let byte = 0; byte < 256; byte++) table.set(String.fromCharCode(byte), byte);
    return table;
  }
  const decoder = new TextDecoder(encoding);
  const learn = (...bytes: number[]): string => {
    const character = decoder.decode(Uint8Array.from(bytes), { stream: true });
    decoder.decode();
    if (character.length === 1 && character !== "\uFFFD" && !table.has(character)) {
      table.set(character, bytes.length === 1 ? bytes[0] : bytes[0] << 8 | bytes[1]);
    }
    return character;
  };
  const leads = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => !learn(byte));
  for (const lead of leads.filter((byte) => byte >= 0x80)) {
    for (let trail = 0x40; trail < 256; trail++) learn(lead, trail);
  }
  return table;
}

/** Whether an encoding has every character. */
export const isUnicode = (encoding: string): boolean => encoding.startsWith("utf-");

/** `encoding` is a standard name. Throws for a character that it lacks. */
export function encode(text: string, encoding: string, path: string): Uint8Array {
  if (encoding === "utf-8") return new TextEncoder().encode(text);
  const view = new DataView(new ArrayBuffer(text.length * 2));
  if (isUnicode(encoding)) {
    const isLittle = encoding === "utf-16le";
    for (let at = 0; at < text.length; at++) view.setUint16(at * 2, text.charCodeAt(at), isLittle);
    return new Uint8Array(view.buffer);
  }
  const table = tables.get(encoding) ?? tableOf(encoding);
  let length = 0;
  for (const character of text) {
    const code = table.get(character);
    if (code === undefined) {
      const problem = `its encoding, ${encoding}, has no ${show(character)}`;
      throw new RoutecraftError("RC6006", `Cannot write ${path}: ${problem}.`, {
        suggestion: 'Write to a file whose encoding is "utf-8".',
      });
    }
    if (code > 0xff) view.setUint8(length++, code >> 8);
    view.setUint8(length++, code & 0xff);
  }
  return new Uint8Array(view.buffer, 0, length);
}
