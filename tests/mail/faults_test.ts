import assert from "node:assert/strict";
import { craft, memoryState } from "@waycraft/waycraft";
import { mail } from "@waycraft/waycraft/mail";
import { PASSWORD } from "../support/dovecot.ts";
import { latch, turns, withFakeTime } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { recordingLogger } from "../support/routes.ts";
import {
  count,
  mailboxTests,
  once,
  READABLE,
  renumber,
  running,
  titled,
  withRelay,
} from "./support.ts";

const test = mailboxTests(READABLE);

const into = (got, source, step = () => {}) =>
  craft().id("inbox").from(source).to(async (exchange) => {
    got.push(exchange.body.subject);
    await step(exchange);
  });

test(
  "Dovecot is killed and restarted mid-run, and every message arrives once",
  async (box, server) => {
    const subjects = Array.from({ length: 40 }, (_, n) => `m${n}`);
    await box.append(titled(...subjects));
    const got = [];
    const health = [];
    const on = {
      "route:unhealthy": () => health.push("down"),
      "route:healthy": () => health.push("up"),
    };
    const route = into(
      got,
      mail("INBOX", { pageSize: 7 }),
      () => got.length === 10 && server.halt(),
    );
    await running({ ...box.config(), on }, route, async () => {
      await count(health, 1);
      await server.resume();
      await box.append(titled("meanwhile"));
      await until("every mark", async () => (await box.seen()).length === 41);
    });
    assert.deepEqual(got, [...subjects, "meanwhile"]);
    assert.deepEqual(health, ["down", "up"]);
  },
);

test(
  "IDLE is renewed, and a silent connection is replaced and caught up on",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      const got = [];
      const source = mail("INBOX", { port: relay.port, timeoutMs: 1000 });
      await running(box.config(), into(got, source), async () => {
        await until("a renewal", () => /IDLE[^]*DONE[^]*IDLE/.test(relay.sent));
        relay.freeze();
        await box.append(titled("meanwhile"));
        await until("the mark", async () => (await box.seen()).length === 1);
      });
      assert.deepEqual(got, ["meanwhile"]);
    }),
);

test(
  "a step that takes longer than timeoutMs does not cost the source its connection",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("slow", "next"));
      const got = [];
      const noops = () => relay.sent.match(/NOOP/g).length;
      const source = mail("INBOX", { port: relay.port, timeoutMs: 1500, pageSize: 1 });
      const keptAlive = (before) => until("a keep-alive", () => noops() > before);
      const route = into(got, source, () => got.length === 1 && keptAlive(noops()));
      await running(box.config(), route, () => count(got, 2));
      assert.equal(relay.connections, 2, "the source's, and the pool's");
    }),
);

test(
  "a stop waits for the last marks, however long the server has been busy with earlier ones",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("a", "b", "c"));
      const got = [];
      const marks = [latch(), latch(), latch()];
      // Each message ends while the mark of the one before is on its way, and a mark takes 6 s.
      const route = into(got, mail("INBOX"), () => marks[got.length - 2]);
      await withFakeTime(({ clock }) => {
        let sent = 0;
        relay.rewrite = (text) => {
          if (text.includes("STORE")) {
            clock.tick(6000);
            marks[sent++].open();
          }
          return text;
        };
        const config = box.config({ port: relay.port });
        return running(config, route, async (t) => {
          await marks[1];
          while (got.length < 3) await turns();
          await t.stop();
        });
      });
      assert.deepEqual(await box.seen(), ["a", "b", "c"]);
    }),
);

test(
  "an acknowledgement that cannot reach the server before a stop is made by the next run",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("first"));
      const logger = recordingLogger();
      const config = { ...box.config({ port: relay.port }), state: memoryState(), log: { logger } };
      const got = [];
      const cutOff = () => (relay.refuses = true, relay.cut());
      await running(config, into(got, mail("INBOX"), cutOff), () => count(got, 1));
      assert.deepEqual(await box.seen(), []);
      assert.ok(logger.warnings().some((text) => /not marked seen yet/.test(text)));

      relay.refuses = false;
      await box.append(titled("second"));
      await running(config, into(got, mail("INBOX")), () => count(got, 2));
      assert.deepEqual([got, await box.seen()], [["first", "second"], ["first", "second"]]);
    }),
);

test(
  "a mark that fails while the source stays connected is tried again",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      await box.append(titled("first"));
      const got = [];
      const source = mail("INBOX", { port: relay.port, timeoutMs: 3_600_000 });
      await running(box.config(), into(got, source, () => relay.refuses = true), async () => {
        await until("a refused connection", () => relay.connections > 1);
        relay.refuses = false;
        await until("the mark", async () => (await box.seen()).length === 1);
      });
      assert.deepEqual(got, ["first"]);
    }),
);

for (const markSeen of [true, false]) {
  test(`a renumbered folder is read from its start (markSeen: ${markSeen})`, async (box) => {
    await box.create("Work");
    await box.append(titled("old1", "old2"), { folder: "Work" });
    const logger = recordingLogger();
    const got = [];
    const route = into(got, mail("Work", { markSeen, pollIntervalMs: 20 }));
    await running({ ...box.config(), log: { logger } }, route, async (t) => {
      await count(got, 2);
      await t.drain();
      await renumber(box, "Work", titled("new1"));
      await count(got, 3);
    });
    assert.deepEqual(got, ["old1", "old2", "new1"]);
    assert.ok(logger.warnings().some((text) => /"Work" was renumbered/.test(text)));
  });
}

for (const [mode, options] of [["polls", { pollIntervalMs: 20 }], ["idles", { timeoutMs: 1000 }]]) {
  test(`a source that ${mode} goes on with the folder that takes its folder's name`, async (box) => {
    await box.create("Work");
    await box.append(titled("old"), { folder: "Work" });
    const got = [];
    await running(box.config(), into(got, mail("Work", options)), async (t) => {
      await count(got, 1);
      await t.drain();
      await renumber(box, "Work", titled("new"), "Last year");
      await count(got, 2);
    });
    assert.deepEqual(got, ["old", "new"]);
  });

  test(
    `a source that ${mode} finds a replaced folder that the server says nothing of`,
    (box, server) =>
      withRelay(server.port, async (relay) => {
        for (const [folder, subject] of [["Work", "old"], ["Successor", "new"]]) {
          await box.create(folder);
          await box.append(titled(subject), { folder });
        }
        const got = [];
        const source = mail("Work", { ...options, port: relay.port });
        await running(box.config(), into(got, source), async () => {
          await until("the mark", async () => (await box.seen("Work")).length === 1);
          // The name now opens another folder, and the sessions on the first go on undisturbed.
          relay.rewrite = (text) => text.replace(/SELECT "?Work"?/, "SELECT Successor");
          await count(got, 2);
        });
        assert.deepEqual(got, ["old", "new"]);
      }),
  );
}

for (const last of [() => {}, mail({ action: "delete" })]) {
  const what = last.send ? "an action" : "an acknowledgement";
  test(`after a renumbering, ${what} never lands on the message that took the UID`, async (box) => {
    await box.create("Work");
    await box.append(titled("old"), { folder: "Work" });
    const [arrived, held] = [latch(), latch()];
    const route = craft().id("inbox").from(mail("Work", { subject: "old" }))
      .to(() => (arrived.open(), held)).to(last);
    const { errors } = await running(box.config(), route, async (t) => {
      await arrived;
      await renumber(box, "Work", titled("innocent"));
      held.open();
      await t.drain();
    });
    assert.deepEqual(await box.list("Work"), [{ uid: 1, subject: "innocent", flags: [] }]);
    assert.deepEqual(
      errors.map(({ message }) => /was renumbered/.test(message)),
      last.send ? [true] : [],
    );
  });
}

test(
  "a source outlasts a refused login and a token that cannot be had, and is unhealthy meanwhile",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      const noToken = () => Promise.reject(Object.assign(new Error("no"), { retryable: false }));
      const faults = [];
      let token = PASSWORD;
      const auth = { user: box.user, accessToken: () => faults.shift()?.() ?? token };
      const got = [];
      const route = into(got, mail("INBOX", { port: relay.port, auth }));
      await running(box.config(), route, async ({ ctx }) => {
        faults.push(noToken);
        token = "revoked";
        relay.cut();
        await until("the refusal", () => relay.connections > 1 && relay.open() === 0);
        assert.equal(ctx.getRoute("inbox").status, "reconnecting");
        token = PASSWORD;
        await box.append(titled("after"));
        await count(got, 1);
        assert.equal(ctx.getRoute("inbox").status, "running");
      });
      assert.deepEqual(got, ["after"]);
    }),
);

// Neither provider can be reached from a test, so the relay answers one command in its words.
for (
  const [command, words] of [
    ["AUTHENTICATE|LOGIN", "NO [ALERT] Too many simultaneous connections. (Failure)"],
    ["NAMESPACE", "BAD User is authenticated but not connected."],
    ["SELECT", "BAD User is authenticated but not connected."],
  ]
) {
  test(
    `"${words}" to ${command} does not end a source, and a step may try again`,
    (box, server) =>
      withRelay(server.port, async (relay) => {
        let refusals = 0;
        relay.answer = (line) => {
          const tag = line.match(new RegExp(`^(\\w+) (${command})\\b`))?.[1];
          if (tag && refusals > 0) return refusals--, `${tag} ${words}\r\n`;
        };
        const got = [];
        const source = mail("INBOX", { port: relay.port, markSeen: false });
        await running(box.config(), into(got, source), async () => {
          refusals = 1;
          relay.cut();
          await until("the refusal", () => refusals === 0);
          await box.append(titled("after"));
          await count(got, 1);
        });
        assert.deepEqual(got, ["after"]);

        refusals = 2;
        const fetched = await once(
          box.config(),
          {},
          (route) => route.retry({ backoffMs: 0 }).to(mail("INBOX", { port: relay.port })),
        );
        assert.deepEqual([fetched.map(({ subject }) => subject), refusals], [["after"], 0]);
      }),
  );
}
