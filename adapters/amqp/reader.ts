import type { Channel, ChannelModel, Message } from "amqplib";
import { RoutecraftError, show } from "../../src/errors.ts";
import { sleep } from "../../src/kit/mod.ts";
import type { Delivery, EventReader, ReaderOptions } from "../bus/adapter.ts";
import { aloneFrom, keepsKilling, TEMPORARY_LIFE } from "../bus/broker/claims.ts";
import { asLetter } from "../bus/broker/headers.ts";
import { Recovery } from "../bus/broker/recovery.ts";
import type { Renewer } from "../bus/broker/renewer.ts";
import { type AmqpLink, linkTo, withChannel } from "./connection.ts";
import type { Letters } from "./letters.ts";
import { attemptHeaders, copyOf, readAmqp, readAttempt, returnsOf } from "./message.ts";
import { type AmqpSettings, prefetchFor } from "./options.ts";
import type { Publisher } from "./publisher.ts";
import {
  checkSoleGroup,
  checkTopic,
  ensureExchange,
  ensureQueue,
  ensureWaitQueue,
  groupQueue,
  makeIfMissing,
} from "./topology.ts";

/**
 * A channel on the server holds back acknowledgements while its queue has this many to save, and
 * drops them if it closes meanwhile.
 */
const MOST_UNSAVED_ACKS = 32;
const ACKS_SAVED_AFTER_MS = 250;

/** What the readers of one adapter share. */
export interface Shared {
  serviceName: string;
  publisher: Publisher;
  letters: Letters;
  renewer: Renewer;
  settings: AmqpSettings;
  /** The group that reads each queue which was there already. */
  groups: Map<string, string>;
}

interface Received extends Delivery {
  readonly message: Message;
}

/** A channel, with what it holds. When it closes, RabbitMQ gives all of that to the group again. */
interface Session {
  channel: Channel;
  consumers: string[];
  held: Set<Received>;
  unread: Received[];
  /** How many messages it has acknowledged. */
  acks: number;
  /** Why it is of no more use. */
  failure?: unknown;
}

/**
 * One consumer of a group. It has its own connection, because RabbitMQ stops reading from one that
 * publishes while it is short of memory, and acknowledgements are what frees that memory.
 *
 * RabbitMQ counts a return against every message that a consumer held. So one that has been returned
 * twice moves to a queue of suspects, which are taken one at a time, and only deaths there count.
 */
export class AmqpReader implements EventReader {
  readonly #shared: Shared;
  readonly #options: ReaderOptions;
  readonly #link: AmqpLink;
  readonly #recovery: Recovery;
  readonly #queue: string;
  readonly #suspects: string;
  /** Another program's queue that it reads as well. Its own then has only retries and replays. */
  readonly #existing: string | undefined;
  readonly #lifeMs: number | undefined;
  readonly #waitQueues = new Set<string>();
  #session: Session | undefined;
  #mayHaveSuspects = true;
  #stopRenewing: (() => Promise<void>) | undefined;

  constructor(shared: Shared, options: ReaderOptions) {
    const { settings, serviceName } = this.#shared = shared;
    const { topic, group, temporary } = this.#options = options;
    this.#existing = settings.queues.get(topic);
    if (!this.#existing) checkTopic(topic);
    else checkSoleGroup(shared.groups, this.#existing, options);
    this.#queue = groupQueue(settings.exchange, topic, group);
    this.#suspects = `${this.#queue}:suspects`;
    this.#lifeMs = temporary ? settings.claimIdleMs * TEMPORARY_LIFE : undefined;
    this.#link = linkTo(settings, serviceName);
    this.#recovery = new Recovery(options, () => this.#join());
  }

  async open(): Promise<this> {
    try {
      await this.#join();
    } catch (error) {
      await Promise.all([this.#recovery.close(), this.#link.close()]);
      throw error;
    }
    this.#link.onLost((error) => this.#lost(this.#session, error));
    this.#stopRenewing = this.#shared.renewer.add(() => this.#renew());
    return this;
  }

  async read(): Promise<Delivery[]> {
    const session = this.#session;
    if (!session) return [];
    try {
      const limit = aloneFrom(this.#shared.settings.maxClaims);
      const isSuspect = ({ message }: Received): boolean => returnsOf(message) >= limit;
      while (this.#mayHaveSuspects || session.unread.some(isSuspect)) {
        const suspects = session.unread.filter(isSuspect);
        session.unread = session.unread.filter((each) => !isSuspect(each));
        await Promise.all(suspects.map((each) => this.#move(each, this.#suspects)));
        const suspect = await this.#takeSuspect(session);
        if (suspect) return [suspect];
      }
      return session.unread.splice(0);
    } catch (error) {
      this.#lost(session, error);
      return [];
    }
  }

  holds(delivery: Delivery): boolean {
    return this.#session?.held.has(delivery as Received) === true;
  }

  renewIfDue(): Promise<void> | undefined {
    return this.#shared.renewer.renewIfDue();
  }

  ack(delivery: Delivery): void {
    const [session, received] = [this.#session, delivery as Received];
    try {
      if (!session?.held.delete(received)) return;
      session.channel.ack(received.message);
      session.acks++;
    } catch (error) {
      this.#lost(session, error);
    }
  }

  /** A message cannot be changed in its queue. Only `retryLater`, which copies it, keeps a count. */
  recordAttempt(): void {}

  async retryLater(delivery: Delivery, waitMs: number): Promise<void> {
    if (!this.holds(delivery)) return;
    if (waitMs < 1000) return await this.#move(delivery as Received, this.#queue);
    const { channel } = this.#session!;
    const queue = await this.#link.run(() =>
      ensureWaitQueue(channel, this.#queue, waitMs, this.#lifeMs)
    );
    this.#waitQueues.add(queue);
    await this.#move(delivery as Received, queue);
  }

  async deadLetter(delivery: Delivery, topic: string, failure: Map<string, string>): Promise<void> {
    // It is back in its queue, and whoever gets it next decides.
    if (!this.holds(delivery)) throw new Error("its channel has closed, so it is delivered again");
    const { event, message } = delivery as Received;
    await this.#shared.letters.add(topic, asLetter(event, failure), message);
    this.ack(delivery);
  }

  async close(): Promise<void> {
    await Promise.all([this.#recovery.close(), this.#stopRenewing?.()]);
    try {
      if (this.#options.temporary) await this.#link.run((on) => this.#removeGroup(on));
      else if (this.#session) await this.#handBack(this.#session);
    } finally {
      this.#session = undefined;
      await this.#link.close();
    }
  }

  async #bind(channel: Channel): Promise<void> {
    const { exchange } = this.#shared.settings;
    if (!this.#existing) await channel.bindQueue(this.#queue, exchange, this.#options.topic);
  }

  async #join(): Promise<void> {
    const { exchange, newQueueWaitMs } = this.#shared.settings;
    const prefetch = prefetchFor(this.#shared.settings, this.#options.atOnce);
    // RabbitMQ confirms messages before it has saved a new queue, and a crash then loses them.
    if (!this.#options.temporary && newQueueWaitMs > 0) {
      const isNew = await this.#link.run((on) => makeIfMissing(on, [this.#queue, this.#suspects]));
      if (isNew) await sleep(newQueueWaitMs);
    }
    await this.#link.run(async (connection) => {
      await ensureExchange(connection, exchange);
      const channel = await connection.createChannel();
      const session: Session = { channel, consumers: [], held: new Set(), unread: [], acks: 0 };
      channel.on("error", (error) => this.#lost(session, error));
      await ensureQueue(channel, this.#queue, this.#lifeMs);
      await ensureQueue(channel, this.#suspects, this.#lifeMs);
      await this.#bind(channel);
      await channel.prefetch(prefetch);
      for (const queue of this.#existing ? [this.#queue, this.#existing] : [this.#queue]) {
        const { consumerTag } = await channel.consume(queue, (message) => {
          if (!message) return this.#lost(session, cancelled(queue));
          // A moment later, so that all the messages of one network read go to the bus together.
          const count = session.unread.push(this.#hold(session, message));
          if (count === 1) queueMicrotask(this.#options.onAvailable);
        });
        session.consumers.push(consumerTag);
      }
      if (session.failure) {
        await channel.close();
        throw session.failure;
      }
      // The join has timed out meanwhile, and its connection is on its way out.
      if (this.#link.client !== connection) return;
      this.#session?.channel.close().catch(() => {});
      this.#session = session;
      this.#mayHaveSuspects = true;
    });
  }

  #lost(session: Session | undefined, error: unknown): void {
    if (session) session.failure ??= error;
    if (!session || session !== this.#session) return;
    this.#session = undefined;
    session.channel.close().catch(() => {});
    this.#recovery.begin(error);
  }

  #hold(session: Session, message: Message, deathsAlone?: number): Received {
    const { maxClaims } = this.#shared.settings;
    const { event, refusal } = readAmqp(this.#options.topic, message);
    const { attempt, wait } = readAttempt(message);
    const claims = deathsAlone === undefined ? 0 : aloneFrom(maxClaims) + deathsAlone;
    const received = {
      id: String(message.fields.deliveryTag),
      event,
      message,
      attempt: attempt + (deathsAlone ?? 0),
      wait,
      suspect: deathsAlone !== undefined,
      refusal: claims > maxClaims ? keepsKilling(claims) : refusal,
    };
    session.held.add(received);
    return received;
  }

  async #takeSuspect(session: Session): Promise<Received | undefined> {
    const message = await this.#link.run(() => session.channel.get(this.#suspects));
    this.#mayHaveSuspects = message !== false;
    return message ? this.#hold(session, message, returnsOf(message)) : undefined;
  }

  /** The copy is confirmed before the original is let go, so a crash between them loses nothing. */
  async #move(received: Received, queue: string): Promise<void> {
    const copy = copyOf(received.event, received.message, attemptHeaders(received));
    const { publisher } = this.#shared;
    const isWaitQueue = this.#waitQueues.has(queue);
    await (isWaitQueue ? publisher.toNewQueue(queue, copy) : publisher.toQueue(queue, copy));
    this.ack(received);
  }

  /** Shows that the link carries, and finds the suspects that a dead replica has left. */
  async #renew(): Promise<void> {
    const session = this.#session;
    if (!session) return;
    try {
      const { messageCount } = await this.#link.run(async () => {
        // Deleting an exchange deletes its bindings, and tells no consumer.
        await this.#bind(session.channel);
        return ensureQueue(session.channel, this.#suspects, this.#lifeMs);
      });
      if (messageCount === 0) return;
      this.#mayHaveSuspects = true;
      this.#options.onAvailable();
    } catch (error) {
      this.#lost(session, error);
    }
  }

  async #handBack(session: Session): Promise<void> {
    const { channel, consumers, held } = session;
    // A suspect goes back as a copy, since its return would count as a death. Those behind it are
    // copied too, which keeps their order.
    const heldSuspects = (): Received[] =>
      [...held].filter(({ suspect, refusal }) => suspect && !refusal);
    if (heldSuspects().length > 0) { while (await this.#takeSuspect(session)); }
    await Promise.all(heldSuspects().map((each) => this.#move(each, this.#suspects)));
    if (session.acks > MOST_UNSAVED_ACKS) await sleep(ACKS_SAVED_AFTER_MS);
    await this.#link.run(async () => {
      // Cancelling passes on every acknowledgement. But it returns a message that is on its way
      // here ahead of those that are held, while closing the channel returns all in their order.
      if (held.size === 0) await Promise.all(consumers.map((tag) => channel.cancel(tag)));
      await channel.close();
    });
  }

  #removeGroup(connection: ChannelModel): Promise<void> {
    this.#session = undefined;
    return withChannel(connection, async (channel) => {
      for (const queue of [...this.#waitQueues, this.#suspects, this.#queue]) {
        await channel.deleteQueue(queue);
      }
    });
  }
}

function cancelled(queue: string): RoutecraftError {
  return new RoutecraftError("RC5010", `RabbitMQ ended the reading of the queue ${show(queue)}.`, {
    suggestion: "Find out whether somebody deleted it.",
  });
}
