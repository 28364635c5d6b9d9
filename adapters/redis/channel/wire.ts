/**
 * The stored form of a call and of its reply, both in the state codec.
 *
 * @module
 */
import type { DirectMessage } from "../../../src/api/direct.ts";
import type { ExchangeHeaders } from "../../../src/api/exchange.ts";
import { type ErrorCode, fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { decodeValue, encodeValue, newerFormat } from "../../../src/kit/mod.ts";
import { inboundHeaders } from "../../bus/headers.ts";

const VERSION = 1;

interface Envelope extends DirectMessage {
  version: number;
  dropped?: string;
  error?: Record<string, unknown>;
}

/** The names of a channel's keys. A call's id is its caller's id, a dot, and a number. */
export function keysUnder(prefix: string) {
  return {
    queue: (endpoint: string) => `${prefix}direct:queue:${endpoint}`,
    call: (id: string) => `${prefix}direct:call:${id}`,
    inbox: (id: string) => `${prefix}direct:inbox:${id.split(".")[0]}`,
  };
}

export type Keys = ReturnType<typeof keysUnder>;

const carried = (headers: ExchangeHeaders = {}): ExchangeHeaders =>
  inboundHeaders(Object.entries(headers));

function open(text: string): Envelope {
  const envelope = decodeValue(text) as Envelope;
  if (envelope.version === VERSION) return envelope;
  throw newerFormat("A direct message", envelope.version, VERSION);
}

export function writeCall({ body, headers }: DirectMessage): string {
  return encodeValue({ version: VERSION, body, headers: carried(headers) });
}

export function readCall(text: string): DirectMessage {
  const { body, headers } = open(text);
  return { body, headers: carried(headers) };
}

export function writeReply({ body, headers }: DirectMessage): string {
  const dropped = headers?.[HeadersKeys.DROP_REASON];
  if (dropped !== undefined) return encodeValue({ version: VERSION, dropped: String(dropped) });
  return writeCall({ body, headers });
}

export function writeFailure(thrown: unknown): string {
  const error: Record<string, unknown> = { message: messageOf(thrown) };
  const names = ["name", "code", "retryable", "retryAfterMs", "suggestion", "status", "details"];
  for (const name of names) {
    const value = fieldOf(thrown, name);
    try {
      if (value !== undefined) error[name] = decodeValue(encodeValue(value));
    } catch {
      // The caller is better served by the rest of the error than by a complaint about this part.
    }
  }
  return encodeValue({ version: VERSION, error });
}

/** Throws what the consumer threw. */
export function readReply(text: string): DirectMessage {
  const { body, headers, dropped, error } = open(text);
  if (dropped !== undefined) return { body, headers: { [HeadersKeys.DROP_REASON]: dropped } };
  if (!error) return { body, headers: carried(headers) };
  const { message, ...rest } = error;
  const made = /^RC\d+$/.test(String(rest.code))
    ? new RoutecraftError(rest.code as ErrorCode, String(message))
    : new Error(String(message));
  throw Object.assign(made, carried(rest as ExchangeHeaders));
}
