import { sleep } from "../../../src/kit/mod.ts";
import { ensure } from "../../../src/testing/contract_case.ts";
import { createEventBus } from "../bus.ts";
import type { DeadEvent } from "../dead_letters.ts";
import type { EventContext } from "../routes.ts";
import type { EventBus, EventBusOptions } from "../types.ts";
import type { EventAdapterFixture, RemoteEventAdapter } from "./fixture.ts";

export const TOPIC = "contract.events";
const PATIENCE_MS = 15_000;

export type Checks = Record<string, (trial: Trial) => Promise<void>>;

export const range = (count: number): number[] => Array.from({ length: count }, (_, n) => n);
export const never = (): Promise<void> => new Promise(() => {});

export function retrying(maxAttempts: number, backoffMs = 1): EventBusOptions {
  return { middleware: { retry: { maxAttempts, backoffMs } } };
}

export function publishAll(bus: EventBus, bodies: unknown[]): Promise<unknown> {
  return Promise.all(bodies.map((body) => bus.publish(TOPIC, body)));
}

/** One check's fixture, and the buses that it has started. */
export class Trial {
  readonly fixture: EventAdapterFixture;
  readonly claimIdleMs: number;
  readonly #buses: EventBus[] = [];

  constructor(fixture: EventAdapterFixture) {
    this.fixture = fixture;
    this.claimIdleMs = fixture.claimIdleMs ?? 500;
  }

  async bus(options?: EventBusOptions): Promise<EventBus> {
    const { adapter } = this.fixture;
    const bus = createEventBus({ adapter, log: { level: "silent" }, ...options });
    this.#buses.push(bus);
    await bus.start();
    return bus;
  }

  consumer(
    group: string | undefined,
    handler: (event: unknown, context: EventContext) => unknown,
    options?: EventBusOptions,
  ): Promise<EventBus> {
    return this.bus({ group, routes: [(events) => events.on(TOPIC, handler)], ...options });
  }

  /** An adapter that can be cut off, unless the broker lives in this process. */
  async remote(): Promise<RemoteEventAdapter | undefined> {
    const { adapter, remote } = this.fixture;
    ensure(remote || !adapter.durable, "the fixture of a durable adapter must have remote()");
    return await this.fixture.remote?.();
  }

  /** `what` says what must happen, as in "the event must arrive". */
  async until(what: string, holds: () => unknown): Promise<void> {
    const patienceMs = PATIENCE_MS + 2 * this.claimIdleMs;
    for (const endAt = Date.now() + patienceMs; !await holds(); await sleep(10)) {
      ensure(Date.now() < endAt, `${what} within ${patienceMs} ms`);
    }
  }

  has(seen: unknown[], count: number): Promise<void> {
    return this.until(`${count} events must arrive`, () => seen.length >= count);
  }

  async letters(bus: EventBus, count: number): Promise<DeadEvent[]> {
    let found: DeadEvent[] = [];
    await this.until(
      `there must be ${count} dead letters`,
      async () => (found = await bus.deadLetters.list()).length >= count,
    );
    return found;
  }

  async end(): Promise<void> {
    try {
      await Promise.all(this.#buses.map((bus) => bus.stop()));
    } finally {
      await this.fixture.cleanUp?.();
    }
  }
}
