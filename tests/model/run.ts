// Runs a job on the real engine, and compares what happened with the reference.
import assert from "node:assert/strict";
import { context, craft, direct, drop, memoryState } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { wait } from "../support/fake_time.ts";
import { faultSchedule, generate, pure, roll, textOf } from "./generate.ts";
import { reference } from "./reference.ts";

function routesOf(job, source, faults, arrived, used) {
  const routes = [];
  /** A node's function. It fails as the schedule says, and ends at once, a tick later or a timer later. */
  const risky = (node, work) => (body, ex) => {
    const kind = faults.of(node, body);
    if (kind === "timeout") return new Promise(() => {});
    const end = () => {
      if (kind) throw Object.assign(new Error(kind), { kind });
      return work(body, ex);
    };
    const pace = roll(node, `pace ${body.id}`);
    if (pace < 0.5) return end();
    return (pace < 0.9 || node.wrappers.includes("timeout") ? Promise.resolve() : wait(1)).then(
      end,
    );
  };
  const onExchange = (node, work) => (ex) => risky(node, work)(ex.body, ex);
  const stamp = (node) => (body) => pure.drops(node, body) ? drop("model") : pure.stamp(node, body);
  const record = (node) =>
    onExchange(node, (body, { headers }) => void arrived.push(pure.seen(node, body, headers.tag)));
  const keyOf = (node) => ({ body }) => body[node.key];
  const recover = (error, result) => {
    if (error.kind === "soft") return result;
    throw error;
  };
  const start = (id, hasHandler) => {
    const handler = (
      error,
    ) => (arrived.push(
      `error() got ${error.kind ?? (error.code === "RC5011" ? "timeout" : error)}`,
    ),
      recover(error));
    return hasHandler ? craft().id(id).error(handler) : craft().id(id);
  };

  const wrappers = {
    retry: (r) => r.retry({ maxAttempts: 2, backoffMs: 1, onTimeout: false }),
    durableRetry: (r, node) =>
      r.retry({ durable: node.id, maxAttempts: 2, backoffMs: 1, onTimeout: false }),
    timeout: (r) => r.timeout(3),
    onError: (r, node) =>
      r.onError((error) => recover(error, node.kind === "split" ? [] : undefined)),
    cache: (r, node) => r.cache({ key: keyOf(node), name: node.id }),
    delay: (r) => r.delay(1),
    throttle: (r) => r.throttle({ requestsPerSecond: 5000 }),
    circuitBreaker: (r) => r.circuitBreaker({ threshold: 100_000 }),
    bulkhead: (r) => r.bulkhead({ capacity: 2, queueSize: 1000 }),
  };
  const operations = {
    transform: (r, node) => r.transform(risky(node, stamp(node))),
    process: (r, node) => r.process(onExchange(node, stamp(node))),
    map: (r, node) =>
      r.map({
        id: risky(node, ({ id }) => id),
        customer: ({ customer }) => customer,
        trail: () => node.id,
      }),
    validate: (r, node) => r.validate(onExchange(node, (body) => body)),
    schema: (r, node) =>
      r.schema({ "~standard": { vendor: "model", validate: risky(node, (value) => ({ value })) } }),
    header: (r, node) => r.header("tag", onExchange(node, (body) => pure.lookUp(node, body))),
    enrich: (r, node) =>
      r.enrich(onExchange(node, (body) => ({ [node.id]: pure.lookUp(node, body) }))),
    filter: (r, node) => r.filter(onExchange(node, (body) => pure.keeps(node, body))),
    to: (r, node) => r.to(record(node)),
    tap: (r, node) => r.tap(record(node)),
    sample: (r) => r.sample({ every: 2 }),
    debounce: (r) => r.debounce({ quietMs: 1 }),
    dedupe: (r, node) => r.dedupe({ key: keyOf(node) }),
    wait: (r, node) => r.wait(node.id, 1),
    waitFor: (r, node) =>
      r.waitFor(node.id, { key: ({ body }) => body.id.slice(0, 1000), timeout: 1 }),
    choice: (r, node) =>
      r.choice(node.branches.map((steps, at) => (
        {
          when: (body) =>
            at
              ? Promise.resolve(pure.branchOf(node, body) === at)
              : pure.branchOf(node, body) === at,
          then: (b) => add(b, steps),
        }
      ))),
    multicast: (r, node) => r.multicast(node.branches.map((steps) => (b) => add(b, steps))),
    direct(r, node) {
      routes.push(add(start(node.id, node.hasHandler).from(direct(node.id)), node.steps));
      return r.to(direct(node.id));
    },
    loop: (r, node) => add(r.loop((_, pass) => pass < 2), node.steps),
    split(r, node) {
      const list = onExchange(node, (body) => pure.itemsOf(node, body));
      const generate = async function* (ex) {
        yield* pure.itemsOf(node, ex.body).slice(0, 1);
        yield* (await list(ex)).slice(1);
      };
      add(r.split(node.isGenerator ? generate : list), node.steps);
      return node.aggregates
        ? r.aggregate().process(({ body, headers }) => pure.joined(headers[node.id], body))
        : r;
    },
  };

  function add(r, steps) {
    for (const node of steps) {
      const write = (b) => {
        if (node.aggregates) b.header(node.id, ({ body }) => body.id);
        for (const name of node.wrappers) used.add(name), wrappers[name](b, node);
        used.add(node.kind);
        return operations[node.kind](b, node);
      };
      // A loop and an open split take all that follows them, so a choice marks their end.
      if (node.kind === "loop" || (node.kind === "split" && !node.aggregates)) {
        r.choice([{ then: write }]);
      } else write(r);
    }
    return r;
  }

  const main = start("main", job.hasHandler);
  for (const name of ["batch", "inbox", "concurrency"]) if (job[name]) used.add(name);
  if (job.batch) main.batch({ size: 2, flushIntervalMs: 60_000 });
  if (job.inbox) main.inbox();
  if (job.concurrency) main.concurrency(job.concurrency);
  main.from(source);
  return [add(job.batch ? main.split() : main, job.steps), routes];
}

/** Throws if the engine and the reference disagree on the job of this seed. Adds what it covered to `used`. */
export async function checkSeed(seed, used = new Set()) {
  const job = generate(seed);
  const [faults, arrived, given, acks] = [faultSchedule(seed), [], [], []];
  const store = job.store === "sqlite" ? sqliteState({ path: ":memory:" }) : memoryState();
  const state = { ...store, durable: true, close: () => Promise.resolve() };
  const feed = async (ctx, handler, { signal }) => {
    for (const body of job.bodies) {
      if (signal.aborted) return;
      given.push(body);
      const { promise: settled, resolve } = Promise.withResolvers();
      const room = handler(structuredClone(body), {}, ({ ack }) => resolve(acks.push(ack)));
      await (job.ordered ? settled : room);
      if (given.length === job.stopAfter) ctx.stop();
    }
  };
  const contextWith = (source) => {
    const ctx = context().with({ state, log: { level: "silent" }, parked: { pollInterval: 5 } })
      .routes(routesOf(job, source, faults, arrived, used)).build();
    if (job.isTraced) ctx.on("route:**", () => {});
    return ctx;
  };
  /** A new process, which runs what the last one left parked. */
  const finishParked = () => contextWith(async () => {}).run();
  const letters = () => contextWith(feed).deadLetters.list();
  const endOfRound = async () => {
    const result = {
      arrived: arrived.splice(0).sort(),
      letters: (await letters()).map(({ body }) => textOf(body)).sort(),
    };
    faults.round++;
    return result;
  };

  try {
    await contextWith(feed).run();
    await finishParked();
    assert.deepEqual(acks, given.map(() => true));
    const toReplay = (await letters()).sort((a, b) => textOf(a.body) < textOf(b.body) ? -1 : 1);
    const rounds = [await endOfRound()];
    for (const { id } of toReplay) {
      // Two processes replay each letter at once, and one of them must send it.
      const both = [contextWith(feed), contextWith(feed)];
      await Promise.all(both.map((ctx) => ctx.deadLetters.replay(id).finally(() => ctx.stop())));
      await finishParked();
      used.add("replay");
    }
    rounds.push(await endOfRound());
    assert.deepEqual(rounds, reference(job, given));
  } catch (cause) {
    throw new Error(`Seed ${seed}: ${cause.message}`, { cause });
  } finally {
    await store.close();
  }
}

/** Checks seeds from `first` on, several at once, for as long as `goesOn(seed)`. Resolves with how many. */
export async function checkSeeds(first, goesOn, used) {
  let seed = first;
  const lane = async () => {
    while (goesOn(seed)) await checkSeed(seed++, used);
  };
  await Promise.all(Array.from({ length: 8 }, lane));
  return seed - first;
}
