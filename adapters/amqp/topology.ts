/**
 * The exchange and the queues that Waycraft makes, and their names.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import type { Channel, ChannelModel, Replies } from "amqplib";
import { show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import type { ReaderOptions } from "../bus/adapter.ts";
import { ifMissing, withChannel } from "./connection.ts";
import { OWNER } from "./options.ts";

/** AMQP's 255 bytes, less the longest ending that is put after a group's queue. */
const LONGEST_NAME = 235;
const WILDCARD = /(^|\.)[*#](\.|$)/;

export function checkTopic(topic: string): void {
  if (!WILDCARD.test(topic) && Buffer.byteLength(topic) <= LONGEST_NAME) return;
  throw badOption(
    OWNER,
    `the topic ${show(topic)} cannot be a routing key`,
    `Use at most ${LONGEST_NAME} bytes, and neither "*" nor "#" as a word.`,
  );
}

/** A queue gives each message to one consumer, so a second group would take events from the first. */
export function checkSoleGroup(
  groups: Map<string, string>,
  queue: string,
  { group, temporary }: ReaderOptions,
): void {
  if (temporary) {
    const problem = `a consumer of the queue ${show(queue)} has no group`;
    throw badOption(OWNER, problem, "Give it one, so that its retries outlast a restart.");
  }
  const first = groups.get(queue) ?? group;
  if (first === group) return void groups.set(queue, group);
  const problem = `the groups ${show(first)} and ${show(group)} both read the queue ${show(queue)}`;
  throw badOption(OWNER, problem, "Each would get only some events. Give each its own queue.");
}

function nameOf(...parts: string[]): string {
  const name = parts.map((part) => part.replace(/[%:]/g, encodeURIComponent)).join(":");
  if (Buffer.byteLength(name) <= LONGEST_NAME) return name;
  const problem = `${show(name)} is too long for the name of a queue`;
  throw badOption(OWNER, problem, "Shorten the topic or the group.");
}

/** RabbitMQ keeps names that begin with `amq.` to itself, though its exchanges may be used. */
const prefixOf = (exchange: string): string => exchange.replace(/^amq\./, "waycraft.amq.");

export const groupQueue = (exchange: string, topic: string, group: string): string =>
  nameOf(prefixOf(exchange), topic, group);
export const letterQueue = (exchange: string, topic: string): string =>
  nameOf(prefixOf(exchange), topic);

/** Never changes an exchange that is there. */
export async function ensureExchange(connection: ChannelModel, name: string): Promise<void> {
  if (await withChannel(connection, (channel) => channel.checkExchange(name)).catch(ifMissing)) {
    return;
  }
  await withChannel(connection, (channel) => channel.assertExchange(name, "topic"));
}

/** With `lifeMs`, RabbitMQ deletes the queue when it has been unused for that long. */
export function ensureQueue(
  channel: Channel,
  name: string,
  lifeMs?: number,
  more?: Record<string, unknown>,
): Promise<Replies.AssertQueue> {
  return channel.assertQueue(name, {
    durable: true,
    expires: lifeMs,
    arguments: {
      "x-queue-type": "quorum",
      // By default a quorum queue drops a message at its 20th return. With no limit at all, it would
      // put a returned message last.
      "x-delivery-limit": 2 ** 31 - 1,
      // If an operator limits its length, a full queue must refuse and not drop its oldest.
      "x-overflow": "reject-publish",
      ...more,
    },
  });
}

/** Makes the queues unless the first is there. Resolves with whether it did. */
export async function makeIfMissing(connection: ChannelModel, names: string[]): Promise<boolean> {
  const found = withChannel(connection, (channel) => channel.checkQueue(names[0]));
  if (await found.catch(ifMissing)) return false;
  await withChannel(connection, async (channel) => {
    for (const name of names) await ensureQueue(channel, name);
  });
  return true;
}

/**
 * Makes a queue that passes each message on to `target` after a whole power of two of seconds, at
 * most `waitMs`, and gives its name. Only a queue's first message can expire, so one queue cannot
 * hold different waits.
 */
export async function ensureWaitQueue(
  channel: Channel,
  target: string,
  waitMs: number,
  lifeMs: number | undefined,
): Promise<string> {
  const seconds = 2 ** Math.min(Math.floor(Math.log2(waitMs / 1000)), 16);
  const name = `${target}:wait-${seconds}s`;
  await ensureQueue(channel, name, lifeMs && lifeMs + seconds * 1000, {
    "x-message-ttl": seconds * 1000,
    "x-dead-letter-exchange": "",
    "x-dead-letter-routing-key": target,
    "x-dead-letter-strategy": "at-least-once",
  });
  return name;
}
