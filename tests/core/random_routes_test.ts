import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, memoryState, simple } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { wait, withFakeTime } from "../support/fake_time.ts";
import { seeded } from "../support/random.ts";

const MESSAGES = 10;

/** A random route over every operation. Each exchange carries its message's number in a header. */
function randomRoute(random, source, ledger, used) {
  const risky = (result) => (input) => {
    const roll = random.next();
    if (roll < 0.08) throw new Error("sync");
    if (roll < 0.6) return result(input);
    return wait(random.int(0, 20)).then(() =>
      roll > 0.94 ? Promise.reject(new Error("async")) : result(input)
    );
  };
  const same = risky(({ body }) => body);
  const anything = { "~standard": { vendor: "test", validate: risky((value) => ({ value })) } };
  const key = () => random.int(0, 6);
  const wrappers = {
    retry: (r) => r.retry({ maxAttempts: 2, backoffMs: 3 }),
    timeout: (r) => r.timeout(12),
    delay: (r) => r.delay(2),
    throttle: (r) => r.throttle({ requestsPerSecond: 200 }),
    onError: (r) => r.onError(risky(() => [1])),
    cache: (r) => r.cache({ key }),
    circuitBreaker: (r) => r.circuitBreaker({ threshold: 2, halfOpenAfter: 10 }),
    bulkhead: (r) => r.bulkhead({ capacity: 2, queueSize: 1 }),
  };
  const items = risky(() => Array.from({ length: random.int(0, 3) }, (_, n) => n));
  const flat = {
    transform: (r) => r.transform(risky((body) => body)),
    map: (r) => r.map({ n: risky(() => 1) }),
    process: (r) => r.process(risky((ex) => ({ ...ex }))),
    header: (r) => r.header("h", risky(() => 1)),
    enrich: (r) => r.enrich(risky(() => ({ more: 1 }))),
    filter: (r) => r.filter(risky(() => random.chance(0.8))),
    validate: (r) => r.validate(same),
    schema: (r) => r.schema(anything),
    tap: (r) => r.tap(same),
    to: (r) => r.to(same),
    dedupe: (r) => r.dedupe({ key }),
    sample: (r) => r.sample({ every: 2 }),
    debounce: (r) => r.debounce({ quietMs: 4 }),
  };
  const nested = {
    direct: (r) => r.to(direct("callee")),
    split: (r, depth) =>
      steps(r.split(items), depth).aggregate(
        random.chance(0.5) ? risky((all) => all.length) : undefined,
      ),
    choice: (r, depth) =>
      r.choice([{ when: risky(() => random.chance(0.6)), then: (b) => steps(b, depth) }]),
    multicast: (r, depth) =>
      r.multicast([(b) => steps(b, depth), (b) => steps(b.split(items), depth)]),
    loop: (r, depth) => r.choice([{ then: (b) => steps(b.loop((_, pass) => pass < 2), depth) }]),
  };
  const add = (choices, r, depth) => {
    const name = random.pick(Object.keys(choices));
    used.add(name);
    return choices[name](r, depth - 1);
  };
  function steps(r, depth) {
    for (let left = random.int(1, 3); left > 0; left--) {
      while (random.chance(0.25)) add(wrappers, r);
      add(depth > 0 && random.chance(0.45) ? nested : flat, r, depth);
    }
    return r;
  }

  const start = craft().id("main");
  if (random.chance(0.25)) start.batch({ size: 3, flushIntervalMs: 7 });
  if (random.chance(0.5)) start.concurrency(3, random.chance(0.5) ? { key } : {});
  const numbersIn = ({ headers }) => headers.numbers.split(",").map(Number);
  if (random.chance(0.3)) {
    start.error((_error, ex) =>
      risky(() => void numbersIn(ex).forEach((n) => ledger.recovered.add(n)))()
    );
  }
  const main = steps(start.from(source).header("numbers", ({ body }) => String(body)), 3)
    .to(risky((ex) => numbersIn(ex).forEach((n) => ledger.delivered.add(n))));
  return [main, steps(craft().id("callee").from(direct("callee")), 0)];
}

async function check(seed, used, outcomes) {
  const random = seeded(seed);
  const ledger = { delivered: new Set(), recovered: new Set() };
  const settled = [];
  let given = 0;
  const patient = random.chance(0.6);
  const source = async (_context, handler, { signal }) => {
    for (; given < MESSAGES && !signal.aborted;) {
      const n = given++;
      const room = handler(n, {}, ({ ack, outcome }) => {
        settled.push({ n, ack, outcome, done: ledger.delivered.has(n) || ledger.recovered.has(n) });
      });
      if (patient) await room;
    }
  };
  const memory = memoryState();
  const set = (space, ...rest) =>
    space === "dead-letters" && random.chance(0.2)
      ? Promise.reject(new Error("full"))
      : memory.set(space, ...rest);
  const state = random.chance(0.5) ? memory : { ...memory, set, durable: true };
  const endings = new Map();
  const t = testContext().with({ state, shutdown: { timeoutMs: random.pick([5, 30_000]) } })
    .on("route:*:exchange:*", ({ name, details: { exchangeId } }) => {
      if (!name.endsWith("restored")) {
        endings.set(exchangeId, [...endings.get(exchangeId) ?? [], name.split(":").pop()]);
      }
    }).routes(randomRoute(random, source, ledger, used), craft().from(simple([]))).build();
  if (random.chance(0.3)) t.ctx.on("route:*:step:*", () => {});

  const totals = await withFakeTime((time) => {
    if (random.chance(0.25)) setTimeout(() => t.stop(), random.int(0, 40));
    return time.finish(t.test());
  });
  for (const names of endings.values()) {
    assert.match(names.join(), /^started,(completed|failed|dropped)$/);
  }
  assert.deepEqual(settled.map(({ n }) => n).sort(), Array.from({ length: given }, (_, n) => n));
  assert.equal(totals.completed + totals.failed + totals.dropped, given);
  const stored = new Set((await t.ctx.deadLetters.list()).map(({ body }) => body));
  for (const { n, ack, outcome, done } of settled) {
    outcomes.add(`${outcome} ${ack}`);
    if (outcome === "completed") assert.ok(done, `message ${n} completed without being delivered`);
    if (outcome !== "failed") assert.ok(ack);
    else if (ack) assert.ok(stored.has(n), `message ${n} was acknowledged and lost`);
  }
}

test("over random routes each exchange ends once, each message settles once, and none is lost", async () => {
  const used = new Set();
  const outcomes = new Set();
  for (let seed = 1; seed <= 400; seed++) {
    await check(seed, used, outcomes).catch((cause) => {
      throw new Error(`Seed ${seed}: ${cause.message}`, { cause });
    });
  }
  assert.equal(used.size, 26);
  assert.deepEqual([...outcomes].sort(), [
    "completed true",
    "dropped true",
    "failed false",
    "failed true",
  ]);
});
