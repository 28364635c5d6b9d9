import type { Channel, ChannelModel, Message } from "amqplib";
import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { sleep } from "../../src/kit/mod.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import type { RawEvent, StoredEvent } from "../bus/adapter.ts";
import { asReplay } from "../bus/broker/headers.ts";
import { type AmqpLink, ifMissing, LOCKED, withChannel } from "./connection.ts";
import { copyOf, LETTER_ID, readAmqp } from "./message.ts";
import type { AmqpSettings } from "./options.ts";
import type { Publisher } from "./publisher.ts";
import { ensureQueue, groupQueue, letterQueue } from "./topology.ts";

const LOCK_RETRY_MS = 20;

type Letter = StoredEvent & { message: Message };

/** A look into a queue: the letters taken from it so far, which go back when the look ends. */
interface Look {
  topic: string;
  queue: string;
  channel: Channel;
  taken: Map<string, Letter>;
}

/**
 * The dead letters, in a queue that nobody consumes. A queue can only be read by taking messages, and
 * those are hidden from others until they go back. So an exclusive queue serves as a lock, and calls
 * that follow each other at once, as those of a replay do, share one look.
 */
export class Letters {
  readonly #link: AmqpLink;
  readonly #publisher: Publisher;
  readonly #settings: AmqpSettings;
  readonly #made = new Map<string, Promise<unknown>>();
  #look: Look | undefined;
  #lastCall: Promise<unknown> = Promise.resolve();
  #cancelEnd: (() => void) | undefined;
  #count = 0;

  constructor(link: AmqpLink, publisher: Publisher, settings: AmqpSettings) {
    this.#link = link;
    this.#publisher = publisher;
    this.#settings = settings;
    link.onLost(() => this.#look = undefined);
  }

  /** Stores a letter, and then shows it to the groups that watch the topic, if there are any. */
  async add(topic: string, letter: RawEvent, original: Message): Promise<void> {
    const queue = letterQueue(this.#settings.exchange, topic);
    const count = String(this.#count++ % 1e6).padStart(6, "0");
    const id = `${Date.now()}-${count}-${crypto.randomUUID().slice(0, 8)}`;
    const message = copyOf(letter, original, { [LETTER_ID]: id });
    try {
      await this.#ensure(queue);
      await this.#publisher.toNewQueue(queue, message);
    } catch (error) {
      // The queue may have been deleted. The bus tries again, which then makes it.
      this.#made.delete(queue);
      throw error;
    }
    message.options.mandatory = false;
    // The letter is safe. A watcher's full queue must not make the bus store it again and again.
    await this.#publisher.toTopic(topic, message).catch(() => {});
  }

  list(topic: string, after: string | undefined, limit: number): Promise<StoredEvent[]> {
    return this.#looking(topic, async (look) => {
      const isThere = after === undefined || await this.#find(look, after) !== undefined;
      const taken = [...look.taken.values()];
      // Ids begin with the time, which places a letter that has gone since.
      const from = isThere
        ? taken.findIndex(({ id }) => id === after) + 1
        : taken.findIndex(({ id }) => id > after);
      const page = from < 0 ? [] : taken.slice(from, from + limit);
      for (let next; page.length < limit && (next = await this.#next(look));) page.push(next);
      return page.map(({ id, event }) => ({ id, event }));
    });
  }

  get(topic: string, id: string): Promise<StoredEvent | undefined> {
    return this.#looking(topic, (look) => this.#find(look, id));
  }

  /** Removes a letter, after sending it to `to` if that is given. */
  move(topic: string, id: string, to?: { topic: string; group?: string }): Promise<boolean> {
    return this.#looking(topic, async (look) => {
      const letter = await this.#find(look, id);
      if (!letter) return false;
      if (to) {
        const message = copyOf(asReplay(letter.event), letter.message);
        const queue = to.group && groupQueue(this.#settings.exchange, to.topic, to.group);
        await (queue
          ? this.#publisher.toQueue(queue, message)
          : this.#publisher.toTopic(to.topic, message));
      }
      await this.#link.run(() => Promise.resolve(look.channel.ack(letter.message)));
      return look.taken.delete(id);
    });
  }

  close(): Promise<void> {
    return this.#inTurn(() => {
      this.#cancelEnd?.();
      return this.#end();
    });
  }

  /** Letters wait on one promise, which keeps their order. */
  #ensure(queue: string): Promise<unknown> {
    let made = this.#made.get(queue);
    if (made) return made;
    made = this.#link.run((connection) => withChannel(connection, (on) => ensureQueue(on, queue)));
    this.#made.set(queue, made);
    return made;
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#lastCall.then(work);
    this.#lastCall = done.catch(() => {});
    return done;
  }

  #looking<T>(topic: string, work: (look: Look) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      this.#cancelEnd?.();
      try {
        if (this.#look?.topic !== topic) await this.#end();
        return await work(this.#look ??= await this.#begin(topic));
      } finally {
        this.#cancelEnd = setDelay(() => this.#inTurn(() => this.#end()), 0);
      }
    });
  }

  async #begin(topic: string): Promise<Look> {
    const { exchange, timeoutMs } = this.#settings;
    const queue = letterQueue(exchange, topic);
    const lock = async (connection: ChannelModel): Promise<Channel | undefined> => {
      const channel = (await connection.createChannel()).on("error", () => {});
      try {
        await ensureQueue(channel, queue);
        await channel.assertQueue(lockOf(queue), { exclusive: true, durable: false });
        return channel;
      } catch (error) {
        if (fieldOf(error, "code") !== LOCKED) throw error;
      }
    };
    for (const endAt = Date.now() + timeoutMs; Date.now() < endAt; await sleep(LOCK_RETRY_MS)) {
      const channel = await this.#link.run(lock);
      if (channel) return { topic, queue, channel, taken: new Map() };
    }
    throw new RoutecraftError("RC6003", "Another process is going through the dead letters.", {
      suggestion: "Try again when it has finished.",
    });
  }

  /** Never rejects: a lost connection gives back the letters and the lock by itself. */
  async #end(): Promise<void> {
    const look = this.#look;
    if (!look) return;
    this.#look = undefined;
    await this.#link.run(async (connection) => {
      try {
        // One by one, which keeps their order.
        for (const { message } of look.taken.values()) look.channel.nack(message);
        await look.channel.close();
      } finally {
        await withChannel(connection, (on) => on.deleteQueue(lockOf(look.queue))).catch(ifMissing);
      }
    }).catch(() => {});
  }

  async #find(look: Look, id: string): Promise<Letter | undefined> {
    while (!look.taken.has(id) && await this.#next(look));
    return look.taken.get(id);
  }

  async #next({ topic, queue, channel, taken }: Look): Promise<Letter | undefined> {
    const message = await this.#link.run(() => channel.get(queue));
    if (!message) return undefined;
    const { event } = readAmqp(topic, message);
    let id = String(message.properties.headers?.[LETTER_ID] ?? event.eventId);
    // An operator's tool may have copied a letter, id and all.
    while (taken.has(id)) id += "+";
    const letter = { id, event, message };
    taken.set(id, letter);
    return letter;
  }
}

/** No group's queue has this name, since a group cannot be empty. */
const lockOf = (queue: string): string => `${queue}::lock`;
