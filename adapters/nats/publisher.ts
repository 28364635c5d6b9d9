import { fieldOf, RoutecraftError, show } from "../../src/errors.ts";
import type { RawEvent } from "../bus/adapter.ts";
import type { Client, NatsLink } from "./connection.ts";
import { natsHeaders } from "./message.ts";
import { streamName } from "./names.ts";
import type { NatsSettings } from "./options.ts";
import { ensureStream, trim } from "./streams.ts";

/** Computed topics have no bound, so what is known of them is forgotten at this many. */
const MOST_KNOWN = 10_000;

interface Target {
  /** Whether Waycraft made the stream, and so may trim it. */
  isOwn: boolean;
  /** Whether the stream drops a message that no consumer is there for. */
  needsConsumer: boolean;
  trimAt: number;
}

/** Stores events in the stream of their subject. */
export class Publisher {
  readonly #link: NatsLink;
  readonly #settings: NatsSettings;
  readonly #targets = new Map<string, Promise<Target>>();

  constructor(link: NatsLink, settings: NatsSettings) {
    this.#link = link;
    this.#settings = settings;
    link.onLost(() => this.#targets.clear());
  }

  /** A copy, such as a dead letter, trims nothing and is not held to a new event's limits. */
  publish(topic: string, event: RawEvent, isNew: boolean): Promise<void> {
    const headers = natsHeaders(event, isNew);
    return this.#link.run(async (client) => {
      try {
        const target = await this.#targetOf(client, topic);
        const { stream, seq } = await client.jetstream.publish(topic, event.payload, { headers });
        // A plain subscriber of the subject may answer too, which stores nothing.
        if (typeof stream !== "string" || !(seq > 0)) throw notStored(topic);
        if (target.needsConsumer) this.#targets.delete(topic);
        const { maxLen } = this.#settings;
        if (!isNew || !target.isOwn || seq <= maxLen || seq < target.trimAt) return;
        target.trimAt = seq + Math.max(maxLen / 10, 100);
        // The event is stored, so a trim that fails is only left to the next one.
        await trim(client, stream, seq - maxLen + 1).catch(() => {});
      } catch (error) {
        this.#targets.delete(topic);
        // The client says this of any subject that no stream answers for.
        const isUnheard = fieldOf(error, "name") === "JetStreamNotEnabled";
        throw isUnheard ? notStored(topic) : error;
      }
    });
  }

  #targetOf(client: Client, topic: string): Promise<Target> {
    let target = this.#targets.get(topic);
    if (target) return target;
    if (this.#targets.size >= MOST_KNOWN) this.#targets.clear();
    this.#targets.set(topic, target = this.#lookUp(client, topic));
    return target;
  }

  async #lookUp(client: Client, topic: string): Promise<Target> {
    const { config } = await ensureStream(client, topic, this.#settings.replicas);
    const needsConsumer = config.retention === "interest";
    if (needsConsumer && !await hasConsumer(client, config.name, topic)) {
      const what = `The stream ${show(config.name)} would drop the event`;
      throw new RoutecraftError("RC5014", `${what}, since nobody consumes ${show(topic)}.`, {
        retryable: true,
        suggestion: "Start its consumer first, or give the stream another retention than interest.",
      });
    }
    const isOwn = config.name.startsWith("waycraft+") && config.name === streamName(topic);
    return { isOwn, needsConsumer, trimAt: 0 };
  }
}

async function hasConsumer({ manager }: Client, stream: string, topic: string): Promise<boolean> {
  const words = topic.split(".");
  const covers = (filter: string): boolean => {
    const parts = filter.split(".");
    const fits = parts.at(-1) === ">"
      ? parts.length <= words.length
      : parts.length === words.length;
    return fits && parts.every((part, at) => part === words[at] || part === "*" || part === ">");
  };
  for await (const { config } of manager.consumers.list(stream)) {
    if ((config.filter_subjects ?? [config.filter_subject || ">"]).some(covers)) return true;
  }
  return false;
}

function notStored(topic: string): RoutecraftError {
  return new RoutecraftError("RC5010", `No stream on NATS stored the event of ${show(topic)}.`, {
    suggestion: "Try again, which makes the stream if it was deleted.",
  });
}
