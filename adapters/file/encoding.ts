import { RoutecraftError, show } from "../../src/errors.ts";
import { badOption } from "../../src/options.ts";

/** A decoder that throws on bytes that its encoding lacks. */
export function decoderFor(encoding = "utf-8"): TextDecoder {
  try {
    return new TextDecoder(encoding.replace(/^(utf16le|ucs-?2)$/i, "utf-16le"), { fatal: true });
  } catch {
    throw badOption(
      "A file adapter",
      `${show(encoding)} is not an encoding`,
      'Use a label such as "utf-8" or "latin1".',
    );
  }
}

export function encoderFor(label?: string): (text: string) => Uint8Array {
  const decoder = decoderFor(label);
  const { encoding } = decoder;
  if (encoding === "utf-8") return (text) => new TextEncoder().encode(text);
  if (encoding.startsWith("utf-16")) {
    return (text) => {
      const view = new DataView(new ArrayBuffer(text.length * 2));
      for (let at = 0; at < text.length; at++) {
        view.setUint16(at * 2, text.charCodeAt(at), encoding === "utf-16le");
      }
      return new Uint8Array(view.buffer);
    };
  }
  const bytes = new Map<string, number>();
  for (let byte = 0; byte < 256; byte++) {
    bytes.set(new TextDecoder(encoding).decode(Uint8Array.of(byte), { stream: true }), byte);
  }
  bytes.delete("\uFFFD");
  return (text) =>
    Uint8Array.from(text, (character) => {
      if (bytes.has(character)) return bytes.get(character)!;
      throw new RoutecraftError("RC6006", `${show(character)} cannot be written as ${encoding}.`, {
        suggestion: 'Set encoding to "utf-8".',
      });
    });
}
