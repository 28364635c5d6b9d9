import type { ChannelModel, ConfirmChannel } from "amqplib";
import { messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { sleep } from "../../src/kit/mod.ts";
import type { RawEvent } from "../bus/adapter.ts";
import type { AmqpLink } from "./connection.ts";
import { newMessage, type Outgoing } from "./message.ts";
import type { AmqpSettings } from "./options.ts";
import { checkTopic, ensureExchange } from "./topology.ts";

const SAVED_AFTER_MS = 1000;
/** Each temporary group has queues of its own, so their names are forgotten at this many. */
const MOST_KNOWN = 10_000;

/** A channel in confirm mode, and what it has heard. */
class Confirmer {
  readonly #channel: ConfirmChannel;
  /** For each route that reached no queue, how many messages had been sent when that was heard. */
  readonly #returned = new Map<string, number>();
  #sent = 0;
  #unconfirmed = 0;
  #failure: unknown;

  constructor(channel: ConfirmChannel) {
    this.#channel = channel;
    channel.on("error", (error) => this.#failure = error);
    // A return comes before its confirm, but does not say which message it is. So all that are on
    // their way by that route count as returned.
    channel.on("return", ({ fields }) => {
      this.#returned.set(`${fields.exchange}\n${fields.routingKey}`, this.#sent);
    });
  }

  send(exchange: string, key: string, { content, options }: Outgoing): Promise<void> {
    return new Promise((resolve, reject) => {
      const number = this.#sent + 1;
      this.#channel.publish(exchange, key, content, options, (error) => {
        const returnedUpTo = this.#returned.size && this.#returned.get(`${exchange}\n${key}`);
        if (--this.#unconfirmed === 0) this.#returned.clear();
        if (error) {
          reject(/nacked/.test(error.message) ? refused(key) : this.#failureOf(content, error));
        } else if (number <= (returnedUpTo ?? 0)) reject(unroutable(exchange, key));
        else resolve();
      });
      this.#sent++;
      this.#unconfirmed++;
    });
  }

  /** A message that is too large closes the channel. Only those beside it are worth another try. */
  #failureOf({ length }: Uint8Array, error: unknown): unknown {
    const most = Number(messageOf(this.#failure).match(/larger than .*max size (\d+)/)?.[1]);
    if (!(length > most)) return this.#failure ?? error;
    const message = `The event takes ${length} bytes, and RabbitMQ takes at most ${most}.`;
    return new RoutecraftError("RC6004", message, {
      suggestion: "Make it smaller, or raise the server's max_message_size.",
    });
  }
}

/** Sends messages, and resolves when every queue that they are for has them on disk. */
export class Publisher {
  readonly #link: AmqpLink;
  readonly #settings: AmqpSettings;
  readonly #firstUsedAt = new Map<string, number>();
  readonly #confirmers = new WeakMap<ChannelModel, Promise<Confirmer>>();

  constructor(link: AmqpLink, settings: AmqpSettings) {
    this.#link = link;
    this.#settings = settings;
  }

  publish(event: RawEvent): Promise<void> {
    return this.toTopic(event.eventType, newMessage(event));
  }

  toTopic(topic: string, message: Outgoing): Promise<void> {
    const { exchange, queues } = this.#settings;
    const queue = queues.get(topic);
    if (queue) return this.toQueue(queue, message);
    checkTopic(topic);
    return this.#send(exchange, topic, message);
  }

  toQueue(queue: string, message: Outgoing): Promise<void> {
    return this.#send("", queue, message);
  }

  /**
   * For a queue that is made on first need. RabbitMQ confirms messages before it has saved a new
   * queue, and a crash then loses them. So the caller keeps its original for the queue's first second.
   */
  async toNewQueue(queue: string, message: Outgoing): Promise<void> {
    if (!this.#firstUsedAt.has(queue)) {
      if (this.#firstUsedAt.size >= MOST_KNOWN) this.#firstUsedAt.clear();
      this.#firstUsedAt.set(queue, performance.now());
    }
    const savedAt = this.#firstUsedAt.get(queue)! + SAVED_AFTER_MS;
    await this.toQueue(queue, message);
    if (performance.now() < savedAt) await sleep(savedAt - performance.now());
  }

  #send(exchange: string, key: string, message: Outgoing): Promise<void> {
    return this.#link.run((connection) =>
      (this.#confirmers.get(connection) ?? this.#open(connection))
        .then((confirmer) => confirmer.send(exchange, key, message))
    );
  }

  #open(connection: ChannelModel): Promise<Confirmer> {
    const forget = (): void => void this.#confirmers.delete(connection);
    const opening = ensureExchange(connection, this.#settings.exchange)
      .then(() => connection.createConfirmChannel())
      .then((channel) => new Confirmer(channel.on("close", forget)));
    opening.catch(forget);
    this.#confirmers.set(connection, opening);
    return opening;
  }
}

function unroutable(exchange: string, key: string): RoutecraftError {
  const [why, suggestion] = exchange
    ? [
      `no queue is bound to ${show(key)}`,
      "Start a consumer of the topic once, to make its queue.",
    ]
    : [`there is no queue ${show(key)}`, "Make the queue, or correct its name."];
  const message = `RabbitMQ did not keep the event, because ${why}.`;
  return new RoutecraftError("RC5014", message, { retryable: true, suggestion });
}

function refused(key: string): RoutecraftError {
  return new RoutecraftError("RC5015", `A queue of ${show(key)} on RabbitMQ refused the event.`, {
    retryable: true,
    suggestion: "It may be full, or have no leader. Let its consumers catch up.",
  });
}
