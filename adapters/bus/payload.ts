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
let protobuf: typeof Protobuf | undefined;
let loading: Promise<void> | undefined;

export function payloadBytes(payload: Uint8Array | string): Uint8Array {
  return typeof payload === "string" ? (encoder ??= new TextEncoder()).encode(payload) : payload;
}

export function undecodable(expected: string, cause: unknown): RoutecraftError {
  return new RoutecraftError("RC6006", `The payload is not ${expected}: ${messageOf(cause)}.`, {
    cause,
    suggestion: "Make the publisher and the consumer agree on the topic's type.",
  });
}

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
