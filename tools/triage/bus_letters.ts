import { type DeadEvent, letterOf, originOf } from "../../adapters/bus/dead_letters.ts";
import type { StoredEvent } from "../../adapters/bus/adapter.ts";
import type { LetterAccess } from "../../adapters/bus/letter_access.ts";
import { jsonCodec } from "../../adapters/bus/json_codec.ts";
import type { DeadLetter, DeadLetterFilter } from "../../src/api/dead_letters.ts";
import { factsOf, matcherOf } from "../../src/values/letter_groups.ts";

const PAGE = 500;

/** One consumer of a bus. `group` is unset for a temporary one, and `routeId` for a handler. */
export interface Consumer {
  topic: string;
  group?: string | undefined;
  routeId?: string;
}

/** A letter of a route or of a bus. */
export type Letter = DeadLetter & {
  /** Where a bus's letter failed. With `ownerUnknown`, that may have been in another service. */
  bus?: { topic: string; group: string | undefined; ownerUnknown?: true };
};

function bodyOf({ payload }: DeadEvent): unknown {
  try {
    return jsonCodec.decode(payload);
  } catch {
    return payload;
  }
}

/** The dead letters of one bus, in the shape of a route's. */
export class BusLetters {
  /** What its ids begin with. */
  readonly prefix: string;
  readonly #access: LetterAccess;
  readonly #consumers: Consumer[] | "all";
  #connected: Promise<void> | undefined;

  /** With `"all"`, as for a bus that an operator exports to look, it has every group's letters. */
  constructor(prefix: string, access: LetterAccess, consumers: Consumer[] | "all") {
    this.prefix = prefix;
    this.#access = access;
    this.#consumers = consumers;
  }

  async *pages(filter: DeadLetterFilter, after?: string): AsyncIterable<Letter[]> {
    const { adapter, topic } = await this.#open();
    const matches = matcherOf(filter);
    after = after?.slice(this.prefix.length);
    for (let page; (page = await adapter.list(topic, after, PAGE)).length > 0;) {
      after = page[page.length - 1].id;
      yield page.flatMap((stored) => this.#ownLetterOf(stored) ?? [])
        .filter((letter) => matches(factsOf(letter)));
    }
  }

  async get(id: string): Promise<Letter | undefined> {
    const stored = await this.#find(id);
    return stored && this.#ownLetterOf(stored);
  }

  /** Sends a letter back to its group. It is `skipped` if that was a temporary one and has ended. */
  async requeue(id: string): Promise<"requeued" | "skipped" | undefined> {
    const { adapter, topic } = await this.#open();
    const stored = await this.#find(id);
    if (!stored) return undefined;
    const origin = originOf(stored);
    const group = origin.group ?? origin.temporaryGroup;
    if (!group || !(origin.group || await adapter.isGroupAlive?.(origin.topic, group))) {
      return "skipped";
    }
    const found = await adapter.requeue(topic, stored.id, { topic: origin.topic, group });
    return found ? "requeued" : undefined;
  }

  async remove(id: string): Promise<boolean> {
    const { adapter, topic } = await this.#open();
    return await adapter.remove(topic, id.slice(this.prefix.length));
  }

  async close(): Promise<void> {
    const connected = this.#connected;
    this.#connected = undefined;
    await connected?.then(() => this.#access.adapter.disconnect(), () => {});
  }

  async #open(): Promise<LetterAccess> {
    await (this.#connected ??= this.#access.connect().catch((error) => {
      this.#connected = undefined;
      throw error;
    }));
    return this.#access;
  }

  async #find(id: string): Promise<StoredEvent | undefined> {
    const { adapter, topic } = await this.#open();
    return await adapter.get(topic, id.slice(this.prefix.length));
  }

  /** Services share a dead-letter topic, and those of other groups are not ours to replay or purge. */
  #ownLetterOf(stored: StoredEvent): Letter | undefined {
    const event = letterOf(stored);
    const { eventType: topic, group, error, attempts } = event;
    const [consumers, access] = [this.#consumers, this.#access];
    const hasAll = consumers === "all";
    const consumer = hasAll
      ? undefined
      : consumers.find((each) => each.topic === topic && each.group === group);
    if (!consumer && !hasAll && (!group || group !== access.group)) return undefined;
    // A temporary group's name is random, so only the process that read in it knows it for its own.
    const ownerUnknown = !hasAll && !group && access.adapter.durable &&
      !access.hasRead(topic, originOf(stored).temporaryGroup ?? "");
    const failedAt = isNaN(+event.failedAt) ? new Date(event.publishedAt) : event.failedAt;
    return {
      version: 1,
      id: this.prefix + stored.id,
      routeId: consumer?.routeId ?? group ?? topic,
      body: bodyOf(event),
      headers: Object.fromEntries(event.metadata),
      badRecord: false,
      step: `topic ${topic}`,
      error,
      attempts: attempts || 1,
      failedAt,
      lastFailedAt: failedAt,
      bus: { topic, group, ...ownerUnknown && { ownerUnknown } },
    };
  }
}
