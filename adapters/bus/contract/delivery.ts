import { ensure, ensureEqual } from "../../../src/testing/contract_case.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import type { EventContext } from "../routes.ts";
import { type Checks, publishAll, range, TOPIC } from "./trial.ts";

const sorted = (numbers: unknown[]): unknown[] => numbers.toSorted((a, b) => Number(a) - Number(b));

export const deliveryChecks = (): Checks => ({
  async "events arrive whole and in order"(trial) {
    const [seen, ids] = [[] as unknown[], new Set<string>()];
    const bus = await trial.consumer("g", (event, { eventId }) => {
      seen.push(event);
      ids.add(eventId);
    });
    const bodies = [0, "", false, null, undefined, "é😀\0", { a: [1, { b: null }] }, ...range(30)];
    await publishAll(bus, bodies);
    await trial.has(seen, bodies.length);
    ensureEqual(seen, bodies, "the events");
    ensureEqual(ids.size, bodies.length, "the number of different ids");
  },

  async "an id, a key and metadata arrive as they were, whatever their text"(trial) {
    const seen: EventContext[] = [];
    const bus = await trial.consumer("g", (_, context) => seen.push(context));
    const metadata = {
      "trace-id": "x",
      "empty": "",
      "a name: é": " two\r\nlines 😀 ",
      "CC": "other",
      "Nats-Msg-Id": "same",
      "waycraft-id": "forged",
    };
    const sent = [["e", "k"], ["e", "k"], [" é\n".repeat(100), "\tkey "]];
    for (const [eventId, key] of sent) await bus.publish(TOPIC, 1, { eventId, key, metadata });
    await trial.has(seen, sent.length);
    ensureEqual(seen.map(({ eventId, key }) => [eventId, key]), sent, "the ids and keys");
    for (const { eventType, attempt, publishedAt, metadata: arrived } of seen) {
      ensureEqual([eventType, attempt], [TOPIC, 1], "the topic and the attempt");
      ensureEqual([...arrived].sort(), Object.entries(metadata).sort(), "the metadata");
      ensure(Math.abs(publishedAt.getTime() - Date.now()) < 120_000, "publishedAt must be kept");
    }
  },

  async "a group shares events, and every group gets them all"(trial) {
    const [a, b, other, lone]: unknown[][] = [[], [], [], []];
    const bothBusy = deferred();
    const sharing = (mine: unknown[]) => (n: unknown) => {
      mine.push(n);
      if (a.length > 0 && b.length > 0) bothBusy.resolve();
      return bothBusy.promise;
    };
    const bus = await trial.consumer("g", sharing(a), { drainTimeout: 1000 });
    await trial.consumer("g", sharing(b), { drainTimeout: 1000 });
    await trial.consumer("other", (n) => other.push(n));
    await trial.consumer(undefined, (n) => lone.push(n));
    await publishAll(bus, range(250));
    await trial.until(
      "both consumers of a group must get events, and each group all of them",
      () => Math.min(a.length + b.length, other.length, lone.length) >= 250,
    );
    for (const events of [sorted([...a, ...b]), other, lone]) {
      ensureEqual(events, range(250), "a group's events");
    }
  },

  async "a new group starts where startFrom says, and an old one where it stopped"(trial) {
    const [all, late]: unknown[][] = [[], []];
    const publisher = await trial.consumer("first", () => {});
    await publisher.publish(TOPIC, "before");
    await trial.consumer("all", (event) => all.push(event));
    const fromNow = await trial.consumer("late", (event) => late.push(event), { startFrom: "now" });
    await fromNow.stop();
    await publisher.publish(TOPIC, "while stopped");
    await fromNow.start();
    const history = trial.fixture.keepsHistory ?? true ? ["before"] : [];
    await Promise.all([trial.has(all, history.length + 1), trial.has(late, 1)]);
    ensureEqual(all, [...history, "while stopped"], "the events from the beginning");
    ensureEqual(late, ["while stopped"], "the events from now");
  },

  async "an event that no group is there for is kept, or else refused"(trial) {
    const publisher = await trial.bus();
    const isKept = await publisher.publish(TOPIC, "early").then(() => true, () => false);
    ensureEqual(isKept, trial.fixture.keepsHistory ?? true, "whether publish resolves");
    const seen: unknown[] = [];
    await trial.consumer("g", (event) => seen.push(event));
    await publisher.publish(TOPIC, "later");
    await trial.until("an event must arrive", () => seen.includes("later"));
    ensureEqual(seen, isKept ? ["early", "later"] : ["later"], "the events");
  },

  async "an event that is done is not delivered again"(trial) {
    const seen: unknown[] = [];
    const bus = await trial.consumer("g", (event) => seen.push(event));
    await publishAll(bus, range(5));
    await trial.has(seen, 5);
    await bus.stop();
    await bus.start();
    await bus.publish(TOPIC, 5);
    await trial.has(seen, 6);
    ensureEqual(seen, range(6), "the events");
  },
});
