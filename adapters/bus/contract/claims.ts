import { sleep } from "../../../src/kit/mod.ts";
import { ensure, ensureEqual } from "../../../src/testing/contract_case.ts";
import { type Checks, never, publishAll, range, retrying, TOPIC } from "./trial.ts";

/** A handler that never ends would else hold up the stop at the end of its check. */
const ABRUPT = { drainTimeout: 10 };

export const claimChecks = (): Checks => ({
  async "a slow handler keeps its event"(trial) {
    const seen: unknown[] = [];
    let hasEnded = false;
    const handler = async (event: unknown): Promise<void> => {
      if (seen.push(event) > 1) return;
      await sleep(2.5 * trial.claimIdleMs);
      hasEnded = true;
    };
    const bus = await trial.consumer("g", handler, { handlerTimeout: Infinity });
    await bus.publish(TOPIC, "slow");
    await trial.has(seen, 1);
    await trial.consumer("g", handler, {
      adapter: (await trial.remote())?.adapter ?? trial.fixture.adapter,
    });
    await trial.until("the slow handler must end", () => hasEnded);
    ensureEqual(seen, ["slow"], "the events");
  },

  async "what a stop cuts short is delivered again, in order and at no cost of an attempt"(trial) {
    const publisher = await trial.bus();
    const [begun, seen]: unknown[][] = [[], []];
    // More stops than a broker would allow deaths.
    for (const stops of range(5)) {
      const bus = await trial.consumer("g", (n) => (begun.push(n), never()), ABRUPT);
      if (stops === 0) await publishAll(publisher, range(5));
      await trial.has(begun, stops + 1);
      await bus.stop();
      ensureEqual(begun[stops], 0, "the first event after a stop, which must not be acknowledged,");
    }
    await trial.consumer("g", (n, { attempt }) => seen.push([n, attempt]), retrying(1));
    await trial.has(seen, 5);
    ensureEqual(seen, range(5).map((n) => [n, 1]), "the events and their attempts");
  },

  async "the events of a consumer that dies go to another"(trial) {
    const remote = await trial.remote();
    const [begun, seen] = [[] as unknown[], new Set<unknown>()];
    const adapter = remote?.adapter ?? trial.fixture.adapter;
    const doomed = await trial.consumer("g", (n) => (begun.push(n), never()), {
      adapter,
      ...ABRUPT,
    });
    const publisher = await trial.bus();
    await publishAll(publisher, range(5));
    await trial.has(begun, 1);
    await (remote ? remote.cut() : doomed.stop());
    await trial.consumer("g", (n) => seen.add(n));
    await trial.until("a dead consumer's events must be delivered again", () => seen.size >= 5);
    ensureEqual([...seen].sort(), range(5), "the events");
  },

  async "a bus is unhealthy through an outage, and then goes on by itself"(trial) {
    const remote = await trial.remote();
    const seen = new Set<unknown>();
    const adapter = remote?.adapter ?? trial.fixture.adapter;
    const bus = await trial.consumer("g", (event) => seen.add(event), { adapter });
    ensure(bus.healthy, "a bus that has started must be healthy");
    if (!remote) return;
    await remote.cut();
    await trial.until("the bus must turn unhealthy", () => !bus.healthy);
    const outcome = await bus.publish(TOPIC, "cut off").then(() => "resolved", () => "rejected");
    ensureEqual(outcome, "rejected", "a publish that cannot reach the broker");
    await (await trial.bus()).publish(TOPIC, "during");
    ensure(!bus.healthy, "the bus must stay unhealthy until the broker answers");
    await remote.restore();
    await trial.until("the bus must turn healthy again", () => bus.healthy);
    await bus.publish(TOPIC, "after");
    await trial.until("consuming must resume", () => seen.has("during") && seen.has("after"));
  },
});
