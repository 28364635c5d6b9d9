import assert from "node:assert/strict";
import fs, { appendFileSync, existsSync, readdirSync } from "node:fs";
import { test } from "node:test";
import { context, craft, log, simple } from "@waycraft/waycraft";
import { csv, json, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { latch, wait } from "../support/fake_time.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";

const numbers = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);
const lines = (from, to) => numbers(from, to).map((n) => `${n}\n`).join("");

function job(files, body) {
  return () =>
    withFolder(files, (folder) => {
      const app = (route, more = {}) =>
        context().with({
          state: sqliteState({ path: folder.path("state.db") }),
          log: { level: "silent" },
          ...more,
        }).routes(route).build();
      const source = jsonl({ path: folder.path("in.jsonl"), chunked: true, resume: true });
      const out = jsonl({ path: folder.path("out.jsonl") });
      const written = () =>
        existsSync(folder.path("out.jsonl")) ? folder.jsonLines("out.jsonl") : [];
      return body({
        ...folder,
        app,
        source,
        out,
        written,
        once: () => craft().id("r").exactlyOnce(),
      });
    });
}

test(
  "rows land in the source's order, whatever order they end in, and a second run adds only what is new",
  job({ "in.jsonl": lines(0, 200) }, async ({ app, once, source, out, written, path }) => {
    const route = once().concurrency(16).from(source).transform((n) => wait(n % 5).then(() => n))
      .to(out);
    await app(route).run();
    appendFileSync(path("in.jsonl"), lines(200, 210));
    assert.deepEqual(await app(route).run(), { completed: 10, failed: 0, dropped: 0 });
    assert.deepEqual(written(), numbers(0, 210));
  }),
);

test(
  "a parent that fails writes none of its children, and its replay writes them once",
  job({ "in.jsonl": "1\n2\n{oops\n3\n" }, async ({ app, once, source, out, written }) => {
    let isMended = false;
    const route = once().from(source).split(({ body }) => [`${body}a`, `${body}b`]).transform((
      part,
    ) => part === "2b" && !isMended ? fail() : part).to(out);
    assert.deepEqual(await app(route).run(), { completed: 2, failed: 2, dropped: 0 });
    await app(route).run();
    assert.deepEqual(written(), ["1a", "1b", "3a", "3b"]);
    isMended = true;
    const both = [app(route), app(route)];
    await Promise.all(both.map((ctx) => ctx.deadLetters.replay().finally(() => ctx.stop())));
    assert.deepEqual(written(), ["1a", "1b", "3a", "3b", "2a", "2b"]);
    const ctx = app(route);
    assert.deepEqual(
      (await ctx.deadLetters.list().finally(() => ctx.stop())).map(({ body }) => body),
      ["{oops"],
    );
  }),
);

test(
  "a body that the format refuses fails alone, even in a batch, and reaches error()",
  job(
    { "in.jsonl": '{"a":1}\n{"a":2,"z":0}\n{"a":3}\n', "out.csv": "a\n" },
    async ({ app, once, source, path, read }) => {
      const seen = [];
      const route = once().batch({ size: 3 }).error((error) => (seen.push(error.message), fail()))
        .from(source).to(csv({ path: path("out.csv"), mode: "append" }));
      assert.deepEqual(await app(route).run(), { completed: 2, failed: 1, dropped: 0 });
      assert.equal(read("out.csv"), "a\n1\n3\n");
      assert.match(seen.join(), /has no column "z"/);
    },
  ),
);

test(
  "if a commit's answer is lost, the position is read back and nothing is written twice",
  job({ "in.jsonl": lines(0, 50) }, async ({ app, once, source, out, written }) => {
    let calls = 0;
    const committer = (...given) => {
      const real = out.committer(...given);
      // The first never arrives, and the second's answer never comes back.
      const commit = async (...given) =>
        ++calls === 1
          ? fail()
          : await real.commit(...given).then((result) => calls === 2 ? fail() : result);
      return { load: () => real.load(), commit };
    };
    assert.equal((await app(once().from(source).to({ ...out, committer })).run()).completed, 50);
    assert.deepEqual([calls, written()], [2, numbers(0, 50)]);
  }),
);

test(
  "a process that wakes after another took over writes nothing",
  job({ "in.jsonl": lines(0, 20) }, async ({ app, once, source, out, written, path }) => {
    const [isPaused, wake] = [latch(), latch()];
    const route = (step) => once().from(source).transform(step).to(out);
    const stale = app(
      route((n) => n === 0 ? (isPaused.open(), wake.then(() => "stale")) : "stale"),
    );
    const first = stale.run();
    await isPaused;
    // Its lease counts as lapsed.
    await app(route((n) => n), {
      state: { ...sqliteState({ path: path("state.db") }), acquire: () => Promise.resolve(true) },
    }).run();
    wake.open();
    assert.equal((await first).completed, 0);
    assert.deepEqual(written(), numbers(0, 20));
  }),
);

test(
  "what another program appended is cut off at the next start, and kept beside the file",
  job(
    { "in.jsonl": lines(0, 3) },
    async ({ app, once, source, out, written, path, root, read }) => {
      const [route, logger] = [once().from(source).to(out), recordingLogger()];
      await app(route).run();
      appendFileSync(path("out.jsonl"), "99\n");
      await app(route, { log: { logger, level: "warn" } }).run();
      assert.deepEqual([written(), read(readdirSync(root).find((name) => name.endsWith(".cut")))], [
        [0, 1, 2],
        "99\n",
      ]);
      assert.match(logger.warnings().join(), /has grown since its last commit/);
    },
  ),
);

test(
  "fresh starts over, and empties an output that has truncate",
  job({ "in.jsonl": lines(0, 3) }, async ({ app, once, source, written, path }) => {
    const route = once().from(source).to(jsonl({ path: path("out.jsonl"), truncate: true }));
    for (const more of [{}, {}, { fresh: true }, {}]) {
      await app(route, more).run();
      assert.deepEqual(written(), [0, 1, 2]);
    }
  }),
);

test(
  "whole files and a drop folder take part, and a stop in mid-file leaves the summary right",
  job(
    { "whole.json": "[1,2]", "drop/a.jsonl": lines(10, 40) },
    async ({ app, once, out, written, path }) => {
      const whole = once().from(json({ path: path("whole.json"), resume: true })).split().to(out);
      for (const _ of [1, 2]) await app(whole).run();
      const summaries = [];
      const drop = jsonl({
        path: path("drop"),
        chunked: true,
        done: "delete",
        settleMs: 0,
        onFileEnd: ({ completed, dropped }) => void summaries.push([completed, dropped]),
      });
      const route = once().from(drop).filter((
        { body, context },
      ) => (body === 20 && context.stop(), body !== 15)).to(out);
      for (const _ of [1, 2]) await app(route).run();
      assert.deepEqual([written(), summaries, readdirSync(path("drop"))], [
        [
          1,
          2,
          ...numbers(10, 40).filter((n) => n !== 15),
        ],
        [[29, 1]],
        [],
      ]);
    },
  ),
);

test(
  "what exactlyOnce() cannot cover is a build error that says why",
  job({}, ({ once, source, out, path }) => {
    const refusals = [
      [once().from(simple(1)).to(out), /a source that has no position/],
      [once().from(source).to(() => {}), /no destination that can commit/],
      [once().from(source).to(jsonl({ path: () => path("x") })), /path is fixed/],
      [once().from(source).to(out).to(out), /a second destination/],
      [once().from(source).tap(out).to(out), /a second destination/],
      [once().from(source).wait("w", 1).to(out), /a parked message/],
      [once().from(source).dedupe().to(out), /dedupe\(\)/],
      [once().from(source).retry().choice([{ then: (b) => b.to(out) }]), /under retry\(\)/],
    ];
    for (const [route, reason] of refusals) assert.throws(() => route.build(), reason);
    assert.equal(once().from(source).tap(log()).to(out).build().length, 1);
  }),
);

/** `out`, whose commits go through `around`. */
const committingThrough = (out, around) => ({
  ...out,
  committer(...given) {
    const real = out.committer(...given);
    return { load: () => real.load(), commit: (...given) => around(() => real.commit(...given)) };
  },
});
const replay = (ctx) => ctx.deadLetters.replay().finally(() => ctx.stop());

/** Replaces a method until the test ends. */
function replace(t, object, name, method) {
  const real = object[name];
  object[name] = method;
  t.after(() => void (object[name] = real));
}

/** Gives a function that moves the clock on, as a process finds it that has been paused. */
function skipperOf(t) {
  const now = Date.now;
  let ahead = 0;
  replace(t, Date, "now", () => now() + ahead);
  return (ms) => void (ahead += ms);
}

test("a process that was paused in a commit does not bring a replayed letter back", (t) =>
  job({ "in.jsonl": "1\n2\n3\n" }, async ({ app, once, source, out, written }) => {
    const [isPaused, wake, skip] = [latch(), latch(), skipperOf(t)];
    const pausing = committingThrough(out, async (commit) => {
      const result = await commit();
      if (written().length > 0) await (isPaused.open(), wake);
      return result;
    });
    const failing = once().from(source).transform((n) => n > 1 ? fail() : n).to(pausing);
    const paused = app(failing).run();
    await isPaused;
    const mended = () => app(once().from(source).to(out));
    // Its start copies the letter from the commit to the state store.
    const other = mended();
    await other.deadLetters.replay([]);
    for (const { id } of await other.deadLetters.list()) await other.deadLetters.replay(id);
    await other.stop();
    skip(2000);
    wake.open();
    await paused;
    const ctx = mended();
    assert.deepEqual(await ctx.deadLetters.list().finally(() => ctx.stop()), []);
    assert.deepEqual(written().sort(), [1, 2, 3]);
  })());

test(
  "a replay that another has overtaken writes nothing, in any of its commits",
  job({ "in.jsonl": "1\n2\n" }, async ({ app, once, source, out, written, path }) => {
    await app(once().from(source).transform(() => fail()).to(out)).run();
    const [isPaused, wake, firstIsDone] = [latch(), latch(), latch()];
    let count = 0;
    const slow = once().concurrency(2).from(source).transform(async (n) => {
      if (++count === 2) await (isPaused.open(), firstIsDone);
      return wake.then(() => n);
    }).to(out);
    const ctx = app(slow);
    const stale = ctx.deadLetters.replay(undefined, { onProgress: firstIsDone.open });
    await isPaused;
    // Its claims count as lapsed.
    const state = {
      ...sqliteState({ path: path("state.db") }),
      acquire: () => Promise.resolve(true),
    };
    await replay(app(once().from(source).to(out), { state }));
    wake.open();
    await stale.finally(() => ctx.stop());
    assert.deepEqual(written().sort(), [1, 2]);
  }),
);

test("a commit that is late for its claim writes nothing, and a slow one still lands", (t) =>
  job({ "in.jsonl": lines(0, 3) }, async ({ app, once, source, out, written }) => {
    const [skip, { openSync }, seen] = [skipperOf(t), fs, []];
    replace(t, fs, "openSync", (path, flags, ...rest) => {
      if (flags === "a+") skip(4000);
      return openSync(path, flags, ...rest);
    });
    const watched = committingThrough(out, async (commit) => {
      const result = await commit();
      seen.push([result, written()]);
      return result;
    });
    await app(once().from(source).to(watched)).run();
    assert.deepEqual(seen.find(([result]) => result === "conflict"), ["conflict", []]);
    assert.deepEqual(written(), [0, 1, 2]);
  })());

test(
  "two routes may append to one file, and neither cuts off the other's rows",
  job(
    { "in.jsonl": "1\n", "other.jsonl": "2\n" },
    async ({ app, once, source, out, written, path }) => {
      const other = jsonl({ path: path("other.jsonl"), chunked: true, resume: true });
      const routes = [
        once().from(source).to(out),
        craft().id("s").exactlyOnce().from(other).to(out),
      ];
      for (const route of [...routes, ...routes]) await app(route).run();
      assert.deepEqual(written(), [1, 2]);
      appendFileSync(path("in.jsonl"), lines(3, 3000));
      appendFileSync(path("other.jsonl"), lines(3000, 6000));
      await app(routes).run();
      assert.deepEqual(written().sort((a, b) => a - b), numbers(1, 6000));
    },
  ),
);
