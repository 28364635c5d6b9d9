import { ensure, ensureEqual } from "../../../src/testing/contract_case.ts";
import type { DeadEvent } from "../dead_letters.ts";
import type { EventContext } from "../routes.ts";
import { type Checks, publishAll, range, retrying, TOPIC, type Trial } from "./trial.ts";

const WAIT_MS = 1500;

const fail = (): never => {
  throw new Error("It fails.");
};
const textOf = (payload: Uint8Array): string => new TextDecoder().decode(payload);

async function waitOutlastsRestarts(trial: Trial, backoffMs: number, asked: object): Promise<void> {
  const [seen, times] = [[] as string[], [] as number[]];
  const bus = await trial.consumer("g", (event, { attempt }) => {
    seen.push(`${event} ${attempt}`);
    if (event === "bad" && times.push(Date.now()) === 1) throw Object.assign(new Error(), asked);
  }, retrying(3, backoffMs));
  for (const event of ["bad", "second", "third"]) {
    await bus.publish(TOPIC, event);
    await trial.until("an event must arrive", () => seen.includes(`${event} 1`));
    await bus.stop();
    await bus.start();
  }
  await trial.has(times, 2);
  ensureEqual(seen.sort(), ["bad 1", "bad 2", "second 1", "third 1"], "the attempts");
  const waitedMs = times[1] - times[0];
  ensure(waitedMs >= WAIT_MS - 50, `a retry must wait ${WAIT_MS} ms, but it waited ${waitedMs}`);
}

export const failureChecks = (): Checks => ({
  async "attempts are counted across consumers"(trial) {
    const attempts: number[] = [];
    const publisher = await trial.bus();
    while (attempts.length < 3) {
      const before = attempts.length;
      const bus = await trial.consumer("g", (_, { attempt }) => {
        attempts.push(attempt);
        fail();
      }, retrying(3, 200));
      if (before === 0) await publisher.publish(TOPIC, "bad");
      await trial.has(attempts, before + 1);
      await bus.stop();
    }
    const [letter] = await trial.letters(publisher, 1);
    ensureEqual([attempts, letter.attempts], [[1, 2, 3], 3], "the attempts and the letter's count");
  },

  "a backoff outlasts restarts, and holds up no other event": (trial) =>
    waitOutlastsRestarts(trial, WAIT_MS, {}),

  "the wait that an error asks for outlasts restarts": (trial) =>
    waitOutlastsRestarts(trial, 1, { retryAfterMs: WAIT_MS }),

  async "a dead letter says what failed, and is replayed to its group alone"(trial) {
    const [seen, other, replayed] = [[] as string[], [] as unknown[], [] as EventContext[]];
    let isMended = false;
    const bus = await trial.consumer("g", (event, context) => {
      seen.push(`${event} ${context.attempt}`);
      if (event !== "bad") return;
      if (!isMended) throw Object.assign(new TypeError("no\nstock"), { code: "E1" });
      replayed.push(context);
    }, retrying(3, 20));
    await trial.consumer("other", (event) => other.push(event));
    await bus.publish(TOPIC, "bad", { key: "k", eventId: "e", metadata: { a: "b" } });
    const [letter] = await trial.letters(bus, 1);
    const facts = [TOPIC, "e", "k", [["a", "b"]]];
    const factsOf = (
      of: EventContext | DeadEvent,
    ): unknown[] => [of.eventType, of.eventId, of.key, [...of.metadata]];
    ensureEqual(factsOf(letter), facts, "the letter's event");
    ensureEqual(
      [textOf(letter.payload), letter.group, letter.attempts, letter.error],
      ['"bad"', "g", 3, { name: "TypeError", message: "no\nstock", code: "E1" }],
      "the letter",
    );
    const isRefused = await bus.deadLetters.replay([letter.id, "nonsense"]).catch(() => "refused");
    ensureEqual(isRefused, "refused", "a replay with an unknown id");
    isMended = true;
    ensureEqual(await bus.deadLetters.replay(letter.id), 1, "the count of replayed letters");
    await trial.has(replayed, 1);
    await bus.publish(TOPIC, "last");
    await Promise.all([trial.has(seen, 5), trial.has(other, 2)]);
    ensureEqual(seen, ["bad 1", "bad 2", "bad 3", "bad 1", "last 1"], "the attempts");
    ensureEqual(factsOf(replayed[0]), facts, "the replayed event");
    ensureEqual(other, ["bad", "last"], "another group's events");
    ensureEqual((await bus.deadLetters.list()).length, 0, "the number of letters after a replay");
  },

  async "dead letters are listed in pages, and purged one by one"(trial) {
    const bus = await trial.consumer("g", fail, retrying(1));
    await publishAll(bus, range(7));
    const all = await trial.letters(bus, 7);
    const bodies = all.map(({ payload }) => Number(textOf(payload)));
    ensureEqual(bodies.toSorted(), range(7), "the letters");
    const ids = all.map(({ id }) => id);
    const page = async (after?: string, limit?: number): Promise<string[]> =>
      (await bus.deadLetters.list({ after, limit })).map(({ id }) => id);
    ensureEqual(await page(undefined, 2), ids.slice(0, 2), "the first page");
    ensureEqual(await page(ids[1], 3), ids.slice(2, 5), "the second page");
    ensureEqual(await bus.deadLetters.purge(ids[3]), 1, "the count of purged letters");
    ensureEqual(await page(ids[3]), ids.slice(4), "the page after a letter that has gone");
    ensureEqual(await page(), ids.toSpliced(3, 1), "the letters that are left");
    ensureEqual([await bus.deadLetters.purge(), await page()], [6, []], "a purge of all");
  },
});
