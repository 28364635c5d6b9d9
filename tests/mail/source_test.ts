import assert from "node:assert/strict";
import { craft, HeadersKeys, memoryState } from "@waycraft/waycraft";
import { mail, MailHeaders } from "@waycraft/waycraft/mail";
import { testContext } from "@waycraft/waycraft/testing";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { count, mailboxTests, READABLE, running, titled, withRelay } from "./support.ts";

const test = mailboxTests(READABLE);
/** Stands in for a store on disk, where the test needs only what the engine does with one. */
const durableState = () => ({ ...memoryState(), durable: true });
const QUICK = { maxAttempts: 3, backoffMs: 10 };

function collecting(options = {}, step = () => {}, start = craft().id("inbox")) {
  const got = [];
  const route = start.from(mail("INBOX", options)).to(async (exchange) => {
    got.push(exchange.body.subject);
    await step(exchange);
  });
  return { got, route };
}

test("the source gives unseen mail, then what is pushed, with its place in the headers", async (box) => {
  await box.append(titled("read"), { flags: ["\\Seen"] });
  await box.append(titled("binned"), { flags: ["\\Deleted"] });
  await box.append(titled("waiting"));
  let headers;
  // Only IDLE can bring the second: the next search is 25 minutes away.
  const { got, route } = collecting(
    { timeoutMs: 3_600_000 },
    (exchange) => headers = exchange.headers,
  );
  await running(box.config(), route, async () => {
    await until("the mark", async () => (await box.seen()).length === 2);
    await box.append(titled("pushed"));
    await count(got, 2);
  });
  assert.deepEqual(got, ["waiting", "pushed"]);
  assert.deepEqual(await box.seen(), ["read", "waiting", "pushed"]);
  assert.equal(headers[HeadersKeys.MAIL_UID], 4);
  assert.equal(headers[HeadersKeys.MAIL_FOLDER], "INBOX");
  assert.equal(headers[MailHeaders.MAILBOX], `${box.user}@127.0.0.1:${box.options.port}`);
});

test(
  "polling never idles, and takes limit messages a poll",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("a", "b", "c"));
      const polls = [];
      const note = () => polls.push(relay.sent.match(/SEARCH/g).length);
      const { got, route } = collecting({ pollIntervalMs: 30, limit: 2 }, note);
      await running(box.config({ port: relay.port }), route, async () => {
        await count(got, 3);
        await box.append(titled("d"));
        await count(got, 4);
      });
      assert.deepEqual(got, ["a", "b", "c", "d"]);
      assert.deepEqual(polls.slice(0, 3), [1, 1, 2]);
      assert.doesNotMatch(relay.sent, /IDLE/);
    }),
);

test(
  "a backlog is downloaded a page at a time, as the route makes room",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.fill(60, (n) => ({ Subject: `m${n}` }));
      const downloads = [];
      const note = () => downloads.push(relay.sent.match(/BODY\.PEEK/g).length);
      const { got, route } = collecting({ pageSize: 10, limit: 30, timeoutMs: 3_600_000 }, note);
      await running(box.config({ port: relay.port }), route, () => count(got, 60));
      assert.deepEqual(downloads, Array.from({ length: 60 }, (_, n) => Math.floor(n / 10) + 1));
      assert.equal(new Set(await box.seen()).size, 60);
    }),
);

test("a failed message stays unseen, comes again after its backoff, and blocks nothing", async (box) => {
  await box.append(titled("bad", "good"));
  const tries = [];
  let seenAtRetry;
  const { got, route } = collecting({ retry: { backoffMs: 200 } }, async ({ body, headers }) => {
    if (body.subject === "good") return;
    tries.push({ at: Date.now(), attempt: headers[MailHeaders.ATTEMPT] });
    if (tries.length < 3) fail();
    seenAtRetry = await box.seen();
  });
  await running(box.config(), route, () => count(got, 4));
  assert.deepEqual(got, ["bad", "good", "bad", "bad"]);
  assert.deepEqual(tries.map(({ attempt }) => attempt), [1, 2, 3]);
  assert.ok(tries[1].at - tries[0].at >= 200 && tries[2].at - tries[1].at >= 400);
  assert.ok(!seenAtRetry.includes("bad"));
  assert.deepEqual(await box.seen(), ["bad", "good"]);
});

test("out of attempts it is one dead letter, and a replay finishes the route's actions", async (box) => {
  await box.create("Archive");
  await box.append(titled("order"));
  const state = durableState();
  let broken = true;
  const got = [];
  // No account is configured, so the replay must find the mailbox through the unstarted source.
  const route = craft().id("inbox").from(mail("INBOX", { ...box.options, retry: QUICK }))
    .transform((message) => (got.push(message), broken && fail(), "transformed"))
    .to(mail({ action: "move", folder: "Archive" }));
  await running({ state }, route, ({ ctx }) => until("the letter", () => ctx.deadLetters.added));
  assert.equal(got.length, 3);
  assert.deepEqual(await box.seen(), ["order"]);

  broken = false;
  const { ctx } = testContext().with({ state }).routes(route).build();
  assert.deepEqual(await ctx.deadLetters.replay(), { replayed: 1, failed: 0, skipped: 0 });
  await ctx.stop();
  assert.equal(got[3].subject, "order");
  assert.deepEqual(got[3].date, got[2].date);
  assert.deepEqual([await box.subjects(), await box.subjects("Archive")], [[], ["order"]]);
});

test("with nowhere to keep a letter it is left unseen, and does not come in a loop", async (box) => {
  await box.append(titled("bad"));
  const logger = recordingLogger();
  const { got, route } = collecting(
    { retry: QUICK, pollIntervalMs: 10 },
    ({ body }) => body.subject === "bad" && fail(),
  );
  await running({ ...box.config(), log: { logger } }, route, async () => {
    await until("the end", () => logger.entries.some(({ msg }) => /failed for good/.test(msg)));
    await box.append(titled("next"));
    await until("the next", () => got.includes("next"));
  });
  assert.deepEqual(got, ["bad", "bad", "bad", "next"]);
  assert.deepEqual(await box.seen(), ["next"]);
});

test("a letter that cannot be stored leaves the message unseen, to be tried again", async (box) => {
  await box.append(titled("bad"));
  const store = durableState();
  let refusals = 2;
  const set = (space, ...rest) =>
    space === "dead-letters" && refusals-- > 0
      ? Promise.reject(new Error("full"))
      : store.set(space, ...rest);
  const { got, route } = collecting({ retry: { ...QUICK, maxAttempts: 1 } }, () => fail());
  await running(
    { ...box.config(), state: { ...store, set } },
    route,
    ({ ctx }) => until("the letter", () => ctx.deadLetters.added),
  );
  assert.equal(got.length, 3);
  assert.deepEqual(await box.seen(), ["bad"]);
});

test("attempts are counted across restarts, and a forced stop is not one", async (box) => {
  await box.append(titled("bad"));
  const config = { ...box.config(), state: durableState(), shutdown: { timeoutMs: 0 } };
  const attempts = [];
  for (const fails of [true, false, true, true]) {
    const { route } = collecting(
      { retry: { maxAttempts: 3, backoffMs: 0 }, maxCrashes: 1 },
      ({ headers, context }) => {
        attempts.push(headers[MailHeaders.ATTEMPT]);
        context.stop();
        return fails ? fail() : latch();
      },
    );
    const shutdown = { timeoutMs: fails ? 30_000 : 0 };
    await testContext().with({ ...config, shutdown }).routes(route).build().test();
  }
  assert.deepEqual(attempts, [1, 2, 2, 3]);
  assert.equal((await config.state.list("dead-letters")).length, 1);
});

for (const options of [{ markSeen: false }, { unseen: false }]) {
  test(`with ${JSON.stringify(options)} each message comes once, also across restarts`, async (box) => {
    await box.append(titled("a", "fails", "c"));
    const config = { ...box.config(), state: durableState() };
    const run = async (last, more = {}, step = undefined) => {
      const { got, route } = collecting({
        ...options,
        pollIntervalMs: 10,
        retry: { backoffMs: 0, maxAttempts: Infinity },
      }, step);
      await running({ ...config, ...more }, route, async () => {
        await box.append(titled(last));
        await until(last, () => got.includes(last));
      });
      return got;
    };
    const first = await run("d", {}, ({ body }) => body.subject === "fails" && fail());
    assert.deepEqual(first.filter((subject) => subject !== "fails"), ["a", "c", "d"]);
    assert.deepEqual(await run("e"), ["fails", "e"]);
    assert.deepEqual(await run("f"), ["f"]);
    assert.deepEqual(await run("g", { fresh: true }), ["a", "fails", "c", "d", "e", "f", "g"]);
    assert.equal((await box.seen()).length, options.markSeen === false ? 0 : 7);
  });
}

test("a message that somebody marks unread comes again", async (box) => {
  await box.append(titled("again"));
  const { got, route } = collecting({ timeoutMs: 3_600_000 });
  await running(box.config(), route, async (t) => {
    await count(got, 1);
    await t.drain();
    await box.session(async (client) => {
      await client.mailboxOpen("INBOX");
      await client.messageFlagsRemove("1", ["\\Seen"]);
    });
    await count(got, 2);
  });
});

test("under batch nothing is marked before its batch ends, and nothing comes twice", async (box) => {
  await box.append(titled("a", "b", "c"));
  const batches = [];
  const route = craft().id("inbox").batch({ size: 4, flushIntervalMs: 3_600_000 })
    .from(mail("INBOX", { pollIntervalMs: 5 }))
    .to(async ({ body }) =>
      void batches.push([body.map(({ subject }) => subject), await box.seen()])
    );
  await running(box.config(), route, async () => {
    await box.append(titled("d"));
    await count(batches, 1);
  });
  assert.deepEqual(batches, [[["a", "b", "c", "d"], []]]);
  assert.equal((await box.seen()).length, 4);
});

test(
  "stop() marks what ends during the drain, and leaves no connection",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("slow", "unread"));
      const held = latch();
      const { got, route } = collecting({}, () => held);
      await running(box.config({ port: relay.port }), route, async (t) => {
        await count(got, 1);
        t.stop();
        await until("the source to leave", () => relay.open() === 0);
        held.open();
      });
      assert.deepEqual([got, await box.seen()], [["slow"], ["slow"]]);
      await until("the pool to close", () => relay.open() === 0);
    }),
);

test(
  "a message over maxMessageBytes fails alone, undownloaded, and replays under a higher one",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append([{ Subject: "huge", text: "x".repeat(5000) }, { Subject: "small" }]);
      const config = { ...box.config({ port: relay.port }), state: durableState() };
      const first = collecting({ maxMessageBytes: 1000 });
      const { errors } = await running(config, first.route, () => count(first.got, 1));
      assert.deepEqual(errors.map(({ code }) => code), ["RC6004"]);
      assert.match(errors[0].message, /Message 1 in "INBOX" is larger than maxMessageBytes, 1000/);
      assert.deepEqual(relay.sent.match(/FETCH \S+(?=.*BODY)/g), ["FETCH 2"]);

      for (const [maxMessageBytes, expected] of [[1000, []], [10_000, ["huge"]]]) {
        const { got, route } = collecting({ maxMessageBytes });
        const { ctx } = testContext().with(config).routes(route).build();
        assert.equal((await ctx.deadLetters.replay()).replayed, expected.length);
        await ctx.stop();
        assert.deepEqual(got, expected);
      }
    }),
);

test(
  "a message that the server will not give fails alone",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("a", "corrupt", "c"));
      relay.rewrite = (text) =>
        /FETCH \S*2.*BODY/.test(text) ? text.replace("BODY", "BROKEN") : text;
      const { got, route } = collecting({ retry: { backoffMs: 10, maxAttempts: Infinity } });
      const { errors } = await running(box.config({ port: relay.port }), route, async () => {
        await count(got, 2);
        relay.rewrite = undefined;
        await count(got, 3);
      });
      assert.deepEqual(got, ["a", "c", "corrupt"]);
      assert.match(errors[0].message, /Message 2 in "INBOX" is unreadable/);
    }),
);

test("a message that is deleted while it waits for a retry is forgotten", async (box) => {
  await box.append(titled("doomed"));
  const state = durableState();
  const { got, route } = collecting({ retry: QUICK }, () =>
    box.session(async (client) => {
      await client.mailboxOpen("INBOX");
      await client.messageDelete("1");
      fail();
    }));
  const space = `mail:inbox:${box.user}@127.0.0.1:${box.options.port}/INBOX`;
  await running({ ...box.config(), state }, route, async () => {
    await count(got, 1);
    await until("the record to go", async () => (await state.list(space)).length === 0);
  });
  assert.deepEqual(got, ["doomed"]);
});

test("stored records of version 1 are read, and newer ones are refused", async (box) => {
  await box.append(titled("finished", "acknowledged", "failing", "new"));
  const { uidValidity } = await box.session((client) => client.mailboxOpen("INBOX"));
  const state = durableState();
  const put = (name, value) =>
    state.set(
      `mail:inbox:${box.user}@127.0.0.1:${box.options.port}/INBOX`,
      `${uidValidity}:${name}`,
      value,
    );
  await put("cursor", { version: 1, cursor: 3 });
  await put(2, { version: 1, failures: 0, crashes: 0, dueAt: 0, done: true });
  await put(3, { version: 1, failures: 2, crashes: 0, dueAt: 0, done: false });
  const attempts = [];
  const { got, route } = collecting(
    { unseen: false },
    ({ headers }) => attempts.push(headers[MailHeaders.ATTEMPT]),
  );
  await running({ ...box.config(), state }, route, () => count(got, 2));
  assert.deepEqual([got, attempts], [["failing", "new"], [3, 1]]);
  assert.deepEqual(await box.seen(), ["acknowledged", "failing", "new"]);

  await put("cursor", { version: 2 });
  await assert.rejects(running({ ...box.config(), state }, route, () => {}), /format version 2/);
});
