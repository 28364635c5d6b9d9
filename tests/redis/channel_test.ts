import assert from "node:assert/strict";
import { craft, direct, HeadersKeys, simple } from "@waycraft/waycraft";
import { RedisChannel } from "@waycraft/waycraft/redis";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { startCraft } from "../support/cli.ts";
import { latch, turns } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

/** `start(routes, options)` starts a context on the test's Redis. */
function check(name, body) {
  redisTest(`RedisChannel ${name}`, () =>
    withRedis(async (redis) => {
      const started = [];
      const start = async (routes = [], options = {}) => {
        const channelType = RedisChannel.with({ url: redis.url, ...options });
        const t = testContext().with({ direct: { channelType } }).routes(routes).build();
        started.push(t);
        await t.startAndWaitReady();
        return t;
      };
      try {
        await body(start, redis);
      } finally {
        for (const t of started) await t.stop();
      }
    }));
}

const answering = (answer, options) => craft().id("e").from(direct("e", options)).process(answer);

check("reaches a route in another process, found by REDIS_URL", (start, redis) =>
  withFolder({
    "worker.ts": `
      import { craft, direct } from "@waycraft/waycraft";
      import { RedisChannel } from "@waycraft/waycraft/redis";
      export default craft().from(direct("e", { channelType: RedisChannel }))
        .transform((body) => [body, process.pid]);`,
  }, async ({ root: cwd }) => {
    const worker = startCraft(["run", "worker.ts"], { cwd, env: { REDIS_URL: redis.url } });
    try {
      const caller = await start([], { timeoutMs: 120_000 });
      const bodies = [new Map([[1n, new Date(0)]]), undefined, ...Array(200).keys()];
      assert.deepEqual(
        await Promise.all(bodies.map((body) => caller.send("e", body))),
        bodies.map((body) => [body, worker.child.pid]),
      );
    } finally {
      worker.signal("SIGTERM");
    }
    assert.equal((await worker.done).code, 0);
  }));

check("carries headers, but of Waycraft's own only the correlation id", async (start) => {
  await start(answering(({ headers }) => ({ ...headers })));
  const sent = {
    traceparent: "00-ab",
    tracestate: "a=1",
    tenant: "t",
    [HeadersKeys.CORRELATION_ID]: "c",
  };
  const got = await (await start()).send("e", 1, { ...sent, [HeadersKeys.AUTH_SUBJECT]: "root" });
  assert.deepEqual(Object.keys(sent).map((name) => got[name]), Object.values(sent));
  assert.equal(got[HeadersKeys.AUTH_SUBJECT], undefined);
});

check("brings back errors and drops", async (start) => {
  await start([
    answering(({ body }) => {
      if (body === "throw") throw Object.assign(new RangeError("no stock"), { code: "E1" });
      return () => {};
    }, { schema: z.string() }),
    craft().from(direct("picky")).filter(() => ({ reason: "not today" })),
  ]);
  const out = spy();
  const caller = await start(craft().from(simple([1])).to(direct("picky")).to(out));
  await caller.drain();
  assert.deepEqual([caller.ctx.totals.dropped, out.received], [1, []]);
  await assert.rejects(caller.send("e", "throw"), {
    name: "RangeError",
    message: "no stock",
    code: "E1",
  });
  await assert.rejects(
    caller.send("e", 1),
    ({ code, retryable, details }) =>
      code === "RC5002" && !retryable && details.issues.length === 1,
  );
  await assert.rejects(caller.send("e", "a reply that cannot be sent"), { code: "RC6007" });
});

check("times out, and a call that nobody took is never run", async (start) => {
  const [seen, stuck] = [[], latch()];
  const hasty = await start([], { timeoutMs: 1000 });
  await assert.rejects(hasty.send("e", "early"), { name: "TimeoutError", message: /did not run/ });
  await start(answering(({ body }) => (seen.push(body), stuck)));
  await assert.rejects(hasty.send("e", "slow"), { code: "RC5011", retryable: false }).finally(
    stuck.open,
  );
  assert.deepEqual(seen, ["slow"]);
});

check("leaves to another replica what one has no room for", async (start) => {
  const [began, stuck] = [latch(), latch()];
  await start(answering(() => (began.open(), stuck)), { maxConcurrent: 1 });
  const caller = await start();
  const first = caller.send("e");
  await began;
  const second = caller.send("e");
  await start(answering(() => "idle"));
  assert.equal(await second.finally(() => stuck.open("busy")), "idle");
  assert.equal(await first, "busy");
});

check("loses no call when a replica stops under load", async (start) => {
  const replica = (name) => start(answering(() => turns(2).then(() => name)));
  const [leaving, caller] = [await replica("leaving"), await start()];
  const answers = [];
  const calling = Promise.all(Array.from({ length: 10 }, async () => {
    for (let n = 0; n < 50; n++) answers.push(await caller.send("e"));
  }));
  await until("some answers", () => answers.length > 20);
  await leaving.stop();
  await replica("staying");
  await calling;
  assert.equal(answers.length, 500);
});

check("still answers its own context's calls during a drain", async (start) => {
  const [out, stopping] = [spy(), latch()];
  const t = await start([
    answering(({ body }) => body + 1),
    craft().from(simple([1])).process(() => stopping).to(direct("e")).to(out),
  ]);
  const stopped = t.stop();
  await turns().then(stopping.open);
  await stopped;
  assert.deepEqual(out.receivedBodies(), [2]);
});

check("is not serving while Redis is away, and then answers again", async (start, redis) => {
  const route = (await start(answering(() => "here"))).ctx.getRoute("e");
  const caller = await start();
  await caller.send("e");
  await redis.halt();
  await until("the loss", () => route.status === "reconnecting");
  await assert.rejects(caller.send("e"), { code: "RC5010" });
  await redis.resume();
  assert.equal(await caller.send("e"), "here");
  assert.equal(route.status, "running");
});
