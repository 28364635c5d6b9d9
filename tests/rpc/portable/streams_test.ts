import assert from "node:assert/strict";
import { test } from "node:test";
import { latch, turns } from "../../support/fake_time.ts";
import { fail } from "../../support/routes.ts";
import { aborted, all, failsWith, from, GRPC, HTTP1, say, spell, withRoutes } from "../serving.ts";

test("a server stream is in flight until it ends, so a stop lets it finish", () => {
  const gate = latch();
  const route = from(spell).transform(async function* () {
    yield { text: "first" };
    await gate;
    yield { text: "last" };
  });
  return withRoutes(route, async ({ client, ctx }) => {
    const stream = client().spell({})[Symbol.asyncIterator]();
    await stream.next();
    let drained = false;
    const waits = [ctx.drain(), ctx.stop()].map((wait) => wait.then(() => drained = true));
    await turns(30);
    assert.equal(drained, false);
    gate.open();
    assert.equal((await stream.next()).value.text, "last");
    assert.equal((await stream.next()).done, true);
    await Promise.all(waits);
  });
});

test("a stream's failure reaches the client, the log and the error event, once", () =>
  withRoutes(
    from(spell).transform(async function* (note) {
      yield note;
      fail("disk /dev/sda");
    }),
    async ({ client, errors, logger }) => {
      await failsWith(all(client().spell({})), "Internal", "Internal server error");
      assert.deepEqual(errors.map(({ message }) => message), ["disk /dev/sda"]);
      const logged = logger.entries.filter(({ level }) => level === "error");
      assert.deepEqual(logged.map(({ route }) => route), ["spell"]);
    },
  ));

test("a client that leaves a stream aborts its signal, and a drain waits for its clean-up", async () => {
  for (const way of [GRPC, HTTP1]) {
    const [left, gate] = [latch(), latch()];
    let cleaned = false;
    const route = from(spell).process(async function* ({ body, signal }) {
      try {
        yield body;
        await aborted(signal);
        yield body;
      } finally {
        left.open();
        await gate;
        cleaned = true;
      }
    });
    await withRoutes(route, async ({ client, ctx, errors }) => {
      for await (const _ of client(way).spell({})) break;
      await left;
      const drained = ctx.drain().then(() => cleaned);
      await turns(30);
      gate.open();
      assert.deepEqual([await drained, errors], [true, []]);
    });
  }
});

test("an endless stream is pulled only as fast as it is read, and closed when its client goes", async () => {
  for (const way of [GRPC, HTTP1]) {
    const closed = latch();
    let made = 0;
    const route = from(spell).transform(function* () {
      try {
        while (made < 20_000) yield { text: "x".repeat(50_000), count: made++ };
      } finally {
        closed.open();
      }
    });
    await withRoutes(route, async ({ client, ctx }) => {
      for await (const _ of client({ ...way, acceptCompression: [] }).spell({})) {
        await turns(200);
        break;
      }
      await closed;
      await ctx.drain();
      assert.ok(made < 2000, `${made} messages were made`);
    });
  }
});

test("a stop's deadline fails a stream and a call that are still running", () => {
  const signals = [];
  const entered = latch();
  const routes = [
    from(say).process(({ signal }) => (signals.push(signal), entered.open(), latch())),
    from(spell).process(async function* ({ body, signal }) {
      signals.push(signal);
      yield body;
      await latch();
    }),
  ];
  return withRoutes(routes, async ({ client, ctx }) => {
    const stream = client().spell({})[Symbol.asyncIterator]();
    await stream.next();
    const calls = [stream.next(), client().say({})].map((call) => failsWith(call, "Unavailable"));
    await entered;
    await ctx.stop();
    await Promise.all([...calls, ...signals.map(aborted)]);
  }, { config: { shutdown: { timeoutMs: 50 } } });
});
