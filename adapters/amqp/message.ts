import { Buffer } from "node:buffer";
import type { Message, Options } from "amqplib";
import type { Delivery, RawEvent } from "../bus/adapter.ts";
import { checkSize, headersOf, OWN, readMessage, sizeOf } from "../bus/broker/headers.ts";

/** RabbitMQ routes by these or writes them, and a copied `x-death` can make it drop a message. */
const BROKERS = /^(B?CC|x-death|x-(first|last)-death-\w+|x-(delivery|acquired)-count)$/;
const ATTEMPT = `${OWN}attempt`;
const WAIT_UNTIL = `${OWN}wait-until`;
const WAIT_ASKED = `${OWN}wait-asked`;
export const LETTER_ID = `${OWN}letter`;

/** amqplib writes 64 KiB, and RabbitMQ adds headers of its own. */
const MOST_HEADER_BYTES = 60_000;
/** AMQP counts in seconds, but many programs give milliseconds. As seconds this is the year 5138. */
const SURELY_MILLISECONDS = 1e11;

export interface Outgoing {
  content: Buffer;
  options: Options.Publish;
}

function outgoing(event: RawEvent, headers: object, contentType: string | undefined): Outgoing {
  const { payload, eventId } = event;
  return {
    content: Buffer.from(payload),
    options: {
      persistent: true,
      mandatory: true,
      contentType,
      // The property holds 255 bytes. The header has the id in any case.
      messageId: eventId.length <= 85 ? eventId : undefined,
      headers,
    },
  };
}

export function newMessage(event: RawEvent): Outgoing {
  const headers = headersOf(event, BROKERS);
  checkSize(headers);
  const isJson = typeof event.payload === "string";
  return outgoing(event, headers, isJson ? "application/json" : "application/x-protobuf");
}

/**
 * A message for an event that came in `original`, with `more` headers. Another program's headers may
 * be more than amqplib can write. The longest are then cut, or the event could never be moved.
 */
export function copyOf(event: RawEvent, original: Message, more?: object): Outgoing {
  let headers = headersOf(event, BROKERS);
  for (
    let most = MOST_HEADER_BYTES / 2;
    sizeOf(headers) > MOST_HEADER_BYTES && most > 8;
    most /= 2
  ) {
    const cut = (text: string): string => text.length > most ? `${text.slice(0, most)}[cut]` : text;
    const metadata = new Map([...event.metadata].map(([name, value]) => [name, cut(value)]));
    headers = headersOf({ ...event, metadata }, BROKERS);
  }
  return outgoing(event, { ...headers, ...more }, original.properties.contentType);
}

export function attemptHeaders({ attempt, wait }: Delivery): Record<string, string> {
  return {
    [ATTEMPT]: String(attempt),
    ...wait && { [WAIT_UNTIL]: String(Math.ceil(wait.until)), [WAIT_ASKED]: String(wait.asked) },
  };
}

export function readAttempt({ properties }: Message): Pick<Delivery, "attempt" | "wait"> {
  const { headers } = properties;
  const [attempt, until] = [Number(headers?.[ATTEMPT]), Number(headers?.[WAIT_UNTIL])];
  return {
    attempt: attempt >= 1 ? Math.floor(attempt) : 1,
    wait: until > 0 ? { until, asked: headers![WAIT_ASKED] === "true" } : undefined,
  };
}

/** How often it went back to its queue. A classic queue says only whether, which may be often. */
export function returnsOf({ properties, fields }: Message): number {
  return Number(properties.headers?.["x-delivery-count"] ?? (fields.redelivered ? Infinity : 0));
}

function textOf(value: unknown): string {
  if (typeof value !== "object" || Buffer.isBuffer(value)) return String(value);
  return JSON.stringify(value, (_, each) => typeof each === "bigint" ? String(each) : each);
}

export function readAmqp(topic: string, message: Message): ReturnType<typeof readMessage> {
  const { content, properties: { headers, messageId, timestamp } } = message;
  const pairs: [string, string][] = [];
  for (const name in headers) pairs.push([name, textOf(headers[name])]);
  return readMessage(topic, content, pairs, BROKERS, {
    eventId: () => messageId || crypto.randomUUID(),
    publishedAt: () =>
      new Date(timestamp * (timestamp < SURELY_MILLISECONDS ? 1000 : 1)).toJSON() ??
        new Date().toISOString(),
  });
}
