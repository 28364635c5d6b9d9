import type { ReaderOptions } from "./adapter.ts";

/** Where a dead letter failed. Those of the first release do not name their temporary group. */
export interface Origin {
  topic: string;
  group: string | undefined;
  temporaryGroup: string | undefined;
}

/** The groups that one bus consumes in. Services share a dead-letter topic, and go by these. */
export class Consumers {
  readonly #busGroup: string | undefined;
  /** The groups of each topic, also those whose consumers have stopped. */
  readonly #groups = new Map<string, Set<string>>();
  readonly #running = new Set<ReaderOptions>();

  constructor(busGroup: string | undefined) {
    this.#busGroup = busGroup;
  }

  add(consumer: ReaderOptions): void {
    const { topic, group } = consumer;
    this.#groups.set(topic, (this.#groups.get(topic) ?? new Set<string>()).add(group));
    this.#running.add(consumer);
  }

  stopped(consumer: ReaderOptions): void {
    this.#running.delete(consumer);
  }

  /** A bus with no groups is taken for an operator's, and has every service's letters. */
  get ownsAll(): boolean {
    return this.#busGroup === undefined && this.#groups.size === 0;
  }

  /** Whether a group's letters are this bus's. */
  owns(topic: string, group: string | undefined): boolean {
    if (this.ownsAll) return true;
    if (group === undefined) return false;
    return group === this.#busGroup || this.hasRead(topic, group);
  }

  hasRead(topic: string, group: string): boolean {
    return this.#groups.get(topic)?.has(group) === true;
  }

  /** The temporary groups that it reads a topic in now. */
  temporaryGroupsOf(topic: string): string[] {
    return [...this.#running].filter((each) => each.temporary && each.topic === topic)
      .map(({ group }) => group);
  }
}
