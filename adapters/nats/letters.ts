import type { StoredMsg } from "@nats-io/jetstream";
import type { EventAdapter, StoredEvent } from "../bus/adapter.ts";
import { asReplay } from "../bus/broker/headers.ts";
import { type Client, ifMissing } from "./connection.ts";
import { natsHeaders, pairsOf, readNats } from "./message.ts";
import { consumerName, REPLAYS } from "./names.ts";
import type { Shared } from "./reader.ts";
import { ensureReplays, findStream } from "./streams.ts";

const SEQUENCE = /^[1-9]\d{0,14}$/;

function storedOf(topic: string, stream: string, message: StoredMsg): StoredEvent {
  const { seq, data, time } = message;
  const place = { stream, seq, storedAtMs: time.getTime() };
  return { id: String(seq), event: readNats(topic, data, pairsOf(message.header), place).event };
}

/** NATS 2.9.10 crashes if it is asked for a message of a stream that is still being made. */
async function streamWithEvents(client: Client, topic: string): Promise<string | undefined> {
  const stream = await findStream(client, topic);
  const info = stream && await client.manager.streams.info(stream).catch(ifMissing);
  return info && info.state.messages > 0 ? stream : undefined;
}

/** The first event of a topic from a sequence number on. The stream may hold other subjects too. */
async function firstFrom(
  { manager }: Client,
  stream: string,
  topic: string,
  seq: number,
): Promise<StoredEvent | undefined> {
  const request = { seq, next_by_subj: topic };
  const message = await manager.streams.getMessage(stream, request).catch(ifMissing);
  return message ? storedOf(topic, stream, message) : undefined;
}

/** Reads and moves dead letters. A letter's id is its sequence number in its stream. */
export function lettersOf(
  { link, publisher, settings }: Shared,
): Pick<EventAdapter, "list" | "get" | "remove" | "requeue"> {
  const locate = (topic: string, id: string) =>
    link.run(async (client) => {
      const stream = SEQUENCE.test(id) && await streamWithEvents(client, topic);
      const stored = stream && await firstFrom(client, stream, topic, Number(id));
      return stored && stored.id === id ? { stream, stored } : undefined;
    });
  const erase = (stream: string, id: string): Promise<boolean> =>
    link.run(({ manager }) => manager.streams.deleteMessage(stream, Number(id), false));

  return {
    async list(topic, after, limit) {
      const page: StoredEvent[] = [];
      const stream = await link.run((client) => streamWithEvents(client, topic));
      if (!stream || (after !== undefined && !SEQUENCE.test(after))) return page;
      while (page.length < limit) {
        const seq = Number(page.at(-1)?.id ?? after ?? 0) + 1;
        const next = await link.run((client) => firstFrom(client, stream, topic, seq));
        if (!next) break;
        page.push(next);
      }
      return page;
    },
    get: async (topic, id) => (await locate(topic, id))?.stored,
    async remove(topic, id) {
      const found = await locate(topic, id);
      return found !== undefined && await erase(found.stream, id);
    },
    async requeue(topic, id, to) {
      const found = await locate(topic, id);
      if (!found) return false;
      const event = asReplay(found.stored.event);
      if (to.group === undefined) await publisher.publish(to.topic, event, false);
      else {
        const subject = REPLAYS.prefix + consumerName(to.topic, to.group);
        await link.run(async (client) => {
          await ensureReplays(client, settings.replicas);
          await client.jetstream.publish(subject, event.payload, { headers: natsHeaders(event) });
        });
      }
      return await erase(found.stream, id);
    },
  };
}
