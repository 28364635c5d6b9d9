import { nanos, type Subscription } from "@nats-io/transport-node";
import { onNextTurn } from "../../src/platform/turn.ts";
import type { Delivery, EventReader, ReaderOptions } from "../bus/adapter.ts";
import { asLetter } from "../bus/broker/headers.ts";
import { Recovery } from "../bus/broker/recovery.ts";
import type { Renewer } from "../bus/broker/renewer.ts";
import { deleteRecord, type Pulled, readRecord, writeRecord } from "./attempts.ts";
import type { Client, NatsLink } from "./connection.ts";
import { ALIVE, ATTEMPTS, consumerName, REPLAYS } from "./names.ts";
import type { NatsSettings } from "./options.ts";
import type { Publisher } from "./publisher.ts";
import { Puller, type PullerOptions } from "./puller.ts";
import { ensureAttempts, ensureReplays, ensureStream } from "./streams.ts";

/** An empty message acknowledges. */
const ACK = new Uint8Array(0);

/** What the readers of one adapter share. */
export interface Shared {
  link: NatsLink;
  publisher: Publisher;
  renewer: Renewer;
  settings: NatsSettings;
}

/** One consumer of a group. It reads the topic's stream, and the replays that are for its group. */
export class NatsReader implements EventReader {
  readonly #shared: Shared;
  readonly #options: ReaderOptions;
  readonly #name: string;
  readonly #pullers: Puller[];
  readonly #recovery: Recovery;
  /** All that has arrived and has no verdict yet, by id. */
  readonly #held = new Map<string, Pulled>();
  /** Those of them that the bus has not read. */
  readonly #unread: Pulled[] = [];
  /** Done, but the server has not been told. They wait for the next turn, or for a connection. */
  readonly #unacknowledged: Pulled[] = [];
  #answering: Subscription | undefined;
  #stopRenewing: (() => Promise<void>) | undefined;
  #unwatch: (() => void) | undefined;

  constructor(shared: Shared, options: ReaderOptions) {
    const { topic, group, temporary, startFrom, onAvailable } = options;
    const { settings } = this.#shared = shared;
    this.#options = options;
    const consumer = this.#name = consumerName(topic, group);
    this.#recovery = new Recovery(options, () => this.#join());
    const puller = (own: Pick<PullerOptions, "subject" | "startFrom" | "ensureStream">): Puller =>
      new Puller({
        topic,
        temporary,
        consumer,
        onMessage: (pulled) => this.#arrived(pulled),
        onExpired: onAvailable,
        onError: this.#recovery.begin,
        ...own,
      }, settings);
    this.#pullers = [
      puller({
        subject: topic,
        startFrom,
        ensureStream: (client) => ensureStream(client, topic, settings.replicas),
      }),
      puller({
        subject: REPLAYS.prefix + consumer,
        startFrom: "beginning",
        ensureStream: (client) => ensureReplays(client, settings.replicas),
      }),
    ];
  }

  async open(): Promise<this> {
    try {
      await this.#join();
    } catch (error) {
      await this.#recovery.close();
      throw error;
    }
    this.#unwatch = this.#shared.link.onLost(this.#recovery.begin);
    this.#stopRenewing = this.#shared.renewer.add(() => this.#renew());
    return this;
  }

  async read(): Promise<Delivery[]> {
    if (this.#recovery.isUnderWay) return [];
    try {
      this.#sendAcks();
      if (this.#unread.length > 0) return await this.#take();
      for (const puller of this.#pullers) puller.pull();
    } catch (error) {
      this.#recovery.begin(error);
    }
    return [];
  }

  holds(delivery: Delivery): boolean {
    return this.#held.get(delivery.id) === delivery;
  }

  renewIfDue(): Promise<void> | undefined {
    return this.#shared.renewer.renewIfDue();
  }

  ack(delivery: Delivery): void {
    this.#held.delete(delivery.id);
    // Sent together, since a write to the socket for each would cost more than the rest of an event.
    if (this.#unacknowledged.push(delivery as Pulled) === 1) onNextTurn(() => this.#sendAcks());
  }

  /** Only called when `retryLater` has just failed. `close` tries to write the record again. */
  recordAttempt(): void {}

  retryLater(delivery: Delivery, waitMs: number): Promise<void> {
    const pulled = delivery as Pulled;
    return this.#shared.link.run(async (client) => {
      // It has ended without killing its consumer, so earlier deaths were not its doing.
      await writeRecord(client, this.#name, pulled, { claims: 0 });
      const delay = nanos(Math.min(Math.ceil(waitMs), 2 ** 42));
      client.core.publish(pulled.reply, delay > 0 ? `-NAK {"delay":${BigInt(delay)}}` : "-NAK");
      this.#held.delete(pulled.id);
    });
  }

  async deadLetter(delivery: Delivery, topic: string, failure: Map<string, string>): Promise<void> {
    await this.#shared.publisher.publish(topic, asLetter(delivery.event, failure), false);
    this.ack(delivery);
  }

  async close(): Promise<void> {
    this.#unwatch?.();
    this.#answering?.unsubscribe();
    await Promise.all([this.#recovery.close(), this.#stopRenewing?.()]);
    await this.#shared.link.run(async (client) => {
      this.#sendAcks();
      await Promise.all(this.#pullers.map((puller) => puller.stop(client)));
      await (this.#options.temporary ? this.#removeGroup(client) : this.#handBack(client));
      await client.core.flush();
    });
  }

  #arrived(pulled: Pulled): void {
    const known = this.#held.get(pulled.id);
    // An outage outlasted its claim, and the server gave it to the same reader again.
    if (known) {
      known.reply = pulled.reply;
      known.deliveries = pulled.deliveries;
    } else {
      this.#held.set(pulled.id, pulled);
      this.#unread.push(pulled);
    }
    // A moment later, so that all the messages of one network read go to the bus together.
    if (this.#unread.length <= 1) queueMicrotask(this.#options.onAvailable);
  }

  /** The unread events up to the first that must run alone, or else that one. */
  async #take(): Promise<Pulled[]> {
    const { link } = this.#shared;
    const all = this.#unread.slice();
    if (all.some(isUnknown)) await link.run((client) => this.#readRecords(client, all));
    const suspectAt = all.findIndex(({ suspect, refusal }) => suspect && !refusal);
    if (suspectAt === 0) {
      const [suspect] = all;
      const ifItKills = { claims: suspect.claims! + 1, attempt: suspect.attempt + 1 };
      await link.run((client) => writeRecord(client, this.#name, suspect, ifItKills));
    }
    return this.#unread.splice(0, suspectAt < 0 ? all.length : Math.max(suspectAt, 1));
  }

  #readRecords(client: Client, all: Pulled[]): Promise<unknown> {
    const { maxClaims } = this.#shared.settings;
    return Promise.all(
      all.filter(isUnknown).map((pulled) => readRecord(client, this.#name, pulled, maxClaims)),
    );
  }

  #join(): Promise<void> {
    return this.#shared.link.run(async (client) => {
      this.#sendAcks();
      this.#sayWorking(client);
      await ensureAttempts(client, this.#shared.settings.replicas);
      for (const puller of this.#pullers) await puller.join(client);
      if (!this.#options.temporary) return;
      this.#answering?.unsubscribe();
      this.#answering = client.core.subscribe(ALIVE + this.#name, {
        callback: (error, message) => void (error || message.respond()),
      });
    });
  }

  async #renew(): Promise<void> {
    if (this.#recovery.isUnderWay) return;
    await this.#shared.link.run((client) => {
      this.#sendAcks();
      this.#sayWorking(client);
      return Promise.all(this.#pullers.map((puller) => puller.check(client)));
    }).catch(this.#recovery.begin);
  }

  #sayWorking({ core }: Client): void {
    for (const { reply } of this.#held.values()) core.publish(reply, "+WPI");
  }

  #sendAcks(): void {
    const { client } = this.#shared.link;
    if (!client || client.core.isClosed()) return;
    for (const { reply, record } of this.#unacknowledged.splice(0)) {
      client.core.publish(reply, ACK);
      if (record) deleteRecord(client, record);
    }
  }

  async #handBack(client: Client): Promise<void> {
    const all = [...this.#held.values()];
    await this.#readRecords(client, all);
    await Promise.all(all.map((pulled) => writeRecord(client, this.#name, pulled)));
    this.#held.clear();
    for (const { reply } of all) client.core.publish(reply, "-NAK");
  }

  async #removeGroup(client: Client): Promise<void> {
    const { streams } = client.manager;
    await Promise.all(this.#pullers.map((puller) => puller.remove(client)));
    await streams.purge(REPLAYS.stream, { filter: REPLAYS.prefix + this.#name });
    await streams.purge(ATTEMPTS.stream, { filter: `${ATTEMPTS.prefix}${this.#name}.*` });
  }
}

const isUnknown = ({ claims }: Pulled): boolean => claims === undefined;
