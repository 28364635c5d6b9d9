// Random jobs under exactlyOnce(), between a source and a destination that are written with the kit.
import assert from "node:assert/strict";
import { test } from "node:test";
import { context, craft, memoryState } from "@waycraft/waycraft";
import { checkpointsOf } from "@waycraft/waycraft/adapter";
import { wait } from "../support/fake_time.ts";
import { seeded } from "../support/random.ts";
import { fail } from "../support/routes.ts";

const COUNT = 40;

const source = {
  hasPosition: true,
  async subscribe(_context, handler, { signal }, onReady, route) {
    const from = await (await checkpointsOf(route)).get("numbers", "next") ?? 0;
    onReady();
    for (let n = from; n < COUNT && !signal.aborted; n++) {
      await handler(n, {}, undefined, {
        position: { space: "numbers", key: "next", value: () => n + 1 },
      });
    }
  },
};

async function check(seed) {
  const random = seeded(seed);
  const fates = Array.from(
    { length: COUNT },
    () => random.pick([..."ooooooo", "drops", "fails", "refused"]),
  );
  const [memory, stored] = [memoryState(), { bodies: [], mark: undefined }];
  let isMended = false;

  /** One process. From a random write on it is dead: nothing that it writes arrives. */
  function processOf(diesAfter) {
    let writes = 0;
    const mortal = (write) => async (...given) => {
      if (++writes > diesAfter) throw Object.assign(new Error("dead"), { retryable: false });
      return await write(...given);
    };
    const commit = mortal((bodies, mark, expect) => {
      if (stored.mark?.version !== expect) return "conflict";
      const refused = bodies.flatMap((body, at) =>
        !isMended && body[1] && fates[body[0]] === "refused" ? [[at, new Error("no")]] : []
      );
      if (refused.length > 0) return new Map(refused);
      stored.bodies.push(...bodies);
      stored.mark = mark;
      return random.chance(0.1) ? fail("The answer is lost") : "committed";
    });
    const route = craft().id("r").exactlyOnce();
    if (seed % 2) route.batch({ size: 4, flushIntervalMs: 2 });
    if (seed % 3) route.concurrency(5);
    route.from(source).split().filter(({ body }) => fates[body] !== "drops").split((
      { body },
    ) => [[body, 0], [body, 1]])
      .transform(async ([n, part]) => {
        if (random.chance(0.2)) await wait(1);
        if (random.chance(0.1)) ctx.getRoute("r").flush();
        return !isMended && part && fates[n] === "fails" ? fail() : [n, part];
      })
      .to({ send: fail, committer: () => ({ load: () => Promise.resolve(stored.mark), commit }) });
    const state = {
      ...memory,
      durable: true,
      set: mortal(memory.set),
      delete: mortal(memory.delete),
    };
    const ctx = context().with({ state, log: { level: "silent" } }).routes(route).build();
    return ctx;
  }

  for (const diesAfter of [random.int(0, 3), random.int(0, 9), Infinity]) {
    await processOf(diesAfter).run().catch(() => {});
  }
  const letters = (await processOf(0).deadLetters.list()).map(({ body }) => body);
  const numbers = fates.map((_, n) => n);
  const partsOf = (all) => all.filter((n) => fates[n] !== "drops").flatMap((n) => [[n, 0], [n, 1]]);
  assert.deepEqual(stored.bodies, partsOf(numbers.filter((n) => !letters.includes(n))));
  assert.equal(new Set(letters).size, letters.length);
  assert.deepEqual(
    numbers.filter((n) => ["fails", "refused"].includes(fates[n]) && !letters.includes(n)),
    [],
  );

  isMended = true;
  for (const diesAfter of [random.int(0, 4), Infinity]) {
    const ctx = processOf(diesAfter);
    await ctx.deadLetters.replay().catch(() => {}).finally(() => ctx.stop());
  }
  assert.deepEqual(stored.bodies.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]), partsOf(numbers));
  assert.deepEqual(await processOf(0).deadLetters.list(), []);
}

test("over random jobs whose processes die, each record is in the destination or a letter, once", async () => {
  await Promise.all(Array.from({ length: 10 }, async (_, lane) => {
    for (let seed = lane * 12 + 1; seed <= lane * 12 + 12; seed++) {
      await check(seed).catch((cause) =>
        Promise.reject(new Error(`Seed ${seed}: ${cause.message}`, { cause }))
      );
    }
  }));
});
