import { type Msg, type MsgHdrs, MsgHdrsImpl } from "@nats-io/transport-node";
import type { RawEvent } from "../bus/adapter.ts";
import { checkSize, headersOf, readMessage } from "../bus/broker/headers.ts";

/** These steer the server: a copied `Nats-Msg-Id` would make it drop a dead letter as a duplicate. */
const BROKERS = /^nats-/i;

export function natsHeaders(event: RawEvent, isNew = false): MsgHdrs {
  const [plain, made] = [headersOf(event, BROKERS), new MsgHdrsImpl()];
  if (isNew) checkSize(plain);
  // They are known to be valid, and `append` would check each against all the others.
  for (const name in plain) made.headers.set(name, [plain[name]]);
  return made;
}

/** Where and when a stream stored a message. */
export interface Place {
  stream: string;
  seq: number;
  storedAtMs: number;
}

type Pairs = [name: string, value: string][];

export function pairsOf(headers: MsgHdrs | undefined): Pairs {
  return Array.from(headers ?? [], ([name, values]) => [name, values.join(", ")]);
}

let decoder: TextDecoder | undefined;

/**
 * Reads the headers from a message's bytes. The client's own reading is most of the cost of an event,
 * and throws on names that the server lets through. It serves if the bytes are not where they were.
 */
export function headerPairsOf(message: Msg): Pairs {
  const { _rdata: bytes, _msg: frame } = message as {
    _rdata?: Uint8Array;
    _msg?: { hdr?: number };
  };
  if (!bytes || typeof frame?.hdr !== "number") return pairsOf(message.headers);
  const pairs: Pairs = [];
  if (frame.hdr < 0) return pairs;
  const lines = (decoder ??= new TextDecoder()).decode(bytes.subarray(0, frame.hdr)).split("\r\n");
  for (let at = 1; at < lines.length; at++) {
    const colon = lines[at].indexOf(":");
    if (colon < 0) continue;
    const [name, value] = [lines[at].slice(0, colon), lines[at].slice(colon + 1).trim()];
    const earlier = pairs.find((pair) => pair[0] === name);
    if (earlier) earlier[1] += `, ${value}`;
    else pairs.push([name, value]);
  }
  return pairs;
}

export function readNats(
  topic: string,
  data: Uint8Array,
  pairs: Pairs,
  { stream, seq, storedAtMs }: Place,
): ReturnType<typeof readMessage> {
  return readMessage(topic, data, pairs, BROKERS, {
    eventId: () =>
      pairs.find(([name]) => name === "Nats-Msg-Id")?.[1] || `${stream}-${storedAtMs}-${seq}`,
    publishedAt: () => new Date(storedAtMs).toISOString(),
  });
}
