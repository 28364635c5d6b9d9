import type * as Protobuf from "@bufbuild/protobuf";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import type { Rule } from "../../src/kit/mod.ts";

/** Turns an event's data into bytes and back. */
export interface PayloadCodec {
  encode(data: unknown): Uint8Array | string;
  decode(payload: Uint8Array | string): unknown;
}

export const messageSchema: Rule = [
  "a generated protobuf message schema",
  (value) => fieldOf(value, "kind") === "message",
];

let encoder: TextEncoder | undefined;
let decoder: TextDecoder | undefined;
let protobuf: typeof Protobuf | undefined;
let loading: Promise<void> | undefined;

const MAX_DEPTH = 500;

export function payloadBytes(payload: Uint8Array | string): Uint8Array {
  return typeof payload === "string" ? (encoder ??= new TextEncoder()).encode(payload) : payload;
}

/** Names what `JSON.stringify` would turn into `{}` or `null`, or choke on. */
function lostInJson(value: unknown, depth: number): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === "string" || typeof value === "boolean" || value == null) return undefined;
  if (typeof value !== "object") return `a ${typeof value}`;
  if (depth > MAX_DEPTH) return `a circular reference, or more than ${MAX_DEPTH} levels`;
  if (ArrayBuffer.isView(value)) return "bytes";
  if (Object.getPrototypeOf(value) !== Object.prototype && !Array.isArray(value)) {
    if (typeof fieldOf(value, "toJSON") === "function") return undefined;
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (kind !== "Object") return `a value of type ${kind}`;
  }
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    const lost = lostInJson(item, depth + 1);
    if (lost) return lost;
  }
  return undefined;
}

function undecodable(expected: string, cause: unknown): RoutecraftError {
  return new RoutecraftError("RC6006", `The payload is not ${expected}: ${messageOf(cause)}.`, {
    cause,
    suggestion: "Make the publisher and the consumer agree on the topic's type.",
  });
}

export const jsonCodec: PayloadCodec = {
  encode(data) {
    const lost = lostInJson(data, 0);
    if (!lost) return JSON.stringify(data) ?? "";
    throw new RoutecraftError("RC6007", `The event holds ${lost}, which JSON cannot carry.`, {
      suggestion: "Turn it into plain data first, or publish a protobuf message.",
    });
  },
  decode(payload) {
    if (payload.length === 0) return undefined;
    try {
      if (typeof payload === "string") return JSON.parse(payload);
      return JSON.parse((decoder ??= new TextDecoder("utf-8", { fatal: true })).decode(payload));
    } catch (cause) {
      throw undecodable("JSON", cause);
    }
  },
};

/** The wait for the protobuf runtime, unless it is there. JSON events work without the package. */
export function loadProtobuf(): Promise<void> | undefined {
  if (protobuf) return undefined;
  return loading ??= (async () => {
    try {
      protobuf = await import("@bufbuild/protobuf");
    } catch (cause) {
      throw new RoutecraftError("RC5003", "Protobuf events need the package @bufbuild/protobuf.", {
        cause,
        suggestion: "Install it, or publish JSON under a topic's name.",
      });
    }
  })();
}

/** It can be used once {@link loadProtobuf} has finished. */
export function protobufCodec(schema: Protobuf.DescMessage): PayloadCodec {
  return {
    encode(data) {
      try {
        // `create` makes an empty message of anything that is no object.
        if (typeof data !== "object" || !data) throw new TypeError("it must be an object");
        return protobuf!.toBinary(schema, protobuf!.create(schema, data as never));
      } catch (cause) {
        const message = `The event is not a valid ${schema.typeName}: ${messageOf(cause)}.`;
        throw new RoutecraftError("RC5002", message, { cause });
      }
    },
    decode(payload) {
      try {
        return protobuf!.fromBinary(schema, payloadBytes(payload));
      } catch (cause) {
        throw undecodable(`a ${schema.typeName}`, cause);
      }
    },
  };
}
