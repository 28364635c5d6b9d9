import { RoutecraftError, show } from "../../../src/errors.ts";
import { nodeBuffer } from "../../../src/platform/files.ts";
import { toJson } from "../json/stringify.ts";
import { encode } from "./encoder.ts";
import { BINARY, fromBinary } from "./encoding.ts";

interface Spelling {
  spell(bytes: Uint8Array): string;
  bytes(body: unknown): Uint8Array;
}

function spelling(name: "base64" | "base64url" | "hex", form: RegExp): [string, Spelling] {
  return [name, {
    spell: (bytes) => nodeBuffer().from(bytes).toString(name),
    bytes(body) {
      // `Buffer.from` would skip what it cannot read.
      const isEven = name !== "hex" || String(body).length % 2 === 0;
      if (typeof body === "string" && form.test(body) && isEven) {
        return nodeBuffer().from(body, name);
      }
      throw new RoutecraftError("RC6006", `The body ${show(body)} is not ${name}.`, {
        suggestion: "Send such text, or remove encoding.",
      });
    },
  }];
}

/** The encodings of Node that turn any bytes into text, so that `file()` can carry any file. */
export const BYTE_SPELLINGS: Map<string | undefined, Spelling> = new Map([
  spelling("base64", /^[\w\s+/-]*(?:=\s*){0,2}$/),
  spelling("base64url", /^[\w-]*={0,2}$/),
  spelling("hex", /^[\da-f]*$/i),
  [BINARY, {
    spell: fromBinary,
    bytes: (body) => encode(typeof body === "string" ? body : toJson(body), BINARY, "the body"),
  }],
]);
