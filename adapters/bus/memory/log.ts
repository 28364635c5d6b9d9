import { RoutecraftError, show } from "../../../src/errors.ts";
import { setDelay } from "../../../src/resilience/sleep.ts";
import { Queue } from "../../../src/values/queue.ts";
import type { Delivery, RawEvent, StoredEvent } from "../adapter.ts";

export interface Entry extends StoredEvent {
  /** The only group that is to run it, if it is a replay. */
  readonly onlyFor: string | undefined;
}

/** How far a group has come. */
export interface Group {
  /** The number of the first entry that none of its readers has had. */
  next: number;
  /** The numbers of the entries that were read and are not done. */
  readonly pending: Set<number>;
  /** Those of them that no reader holds, with the attempt that is next and its wait. */
  readonly returned: Map<number, Pick<Delivery, "attempt" | "wait">>;
}

export interface Bounds {
  maxLen: number;
  maxBacklog: number;
  timeoutMs: number;
}

/** One topic's entries, numbered from 1, and its groups. */
export class Log {
  readonly entries = new Map<number, Entry>();
  readonly groups = new Map<string, Group>();
  /** Called when there may be something new to read. */
  readonly listeners = new Set<() => void>();
  first = 1;
  next = 1;
  readonly #bounds: Bounds;
  /** Publishers that wait for the slowest group. */
  readonly #waiting = new Queue<() => void>();

  constructor(bounds: Bounds) {
    this.#bounds = bounds;
  }

  publish(event: RawEvent): Promise<void> {
    if (this.#waiting.size === 0 && this.#hasRoom()) return Promise.resolve(this.#add(event));
    const { maxBacklog, timeoutMs } = this.#bounds;
    if (this.#waiting.size >= Math.max(maxBacklog, 10_000)) {
      return Promise.reject(this.#full(event));
    }
    return new Promise((resolve, reject) => {
      // Every wait is as long, so the one that runs out is the first in line.
      const cancel = setDelay(() => {
        this.#waiting.shift();
        reject(this.#full(event));
      }, timeoutMs);
      this.#waiting.push(() => {
        cancel();
        resolve(this.#add(event));
      });
    });
  }

  /** Lets waiting publishers in, as far as there is room. */
  admit(): void {
    while (this.#waiting.size > 0 && this.#hasRoom()) this.#waiting.shift()!();
  }

  append(event: RawEvent, onlyFor?: string): void {
    this.entries.set(this.next, { id: String(this.next++), event, onlyFor });
    this.notify();
  }

  notify(): void {
    for (const listener of this.listeners) listener();
  }

  #add(event: RawEvent): void {
    this.append(event);
    for (; this.entries.size > this.#bounds.maxLen; this.entries.delete(this.first++)) {
      for (const { next, pending } of this.groups.values()) {
        if (this.first >= next || pending.has(this.first)) return;
      }
    }
  }

  #hasRoom(): boolean {
    for (const { next, pending } of this.groups.values()) {
      if (this.next - next + pending.size >= this.#bounds.maxBacklog) return false;
    }
    return true;
  }

  #full({ eventType }: RawEvent): RoutecraftError {
    const { maxBacklog } = this.#bounds;
    const message = `A group is ${maxBacklog} events behind on the topic ${show(eventType)}.`;
    return new RoutecraftError("RC6003", message, {
      suggestion: "Start or speed up its consumer, or raise maxBacklog.",
    });
  }
}
