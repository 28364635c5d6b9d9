import assert from "node:assert/strict";
import { craft, HeadersKeys, memoryState } from "@waycraft/waycraft";
import { imap } from "@waycraft/waycraft/imap";
import { mail, MAIL_CLIENT_MANAGER } from "@waycraft/waycraft/mail";
import { dovecotTest, rawMail, withDovecot } from "../support/dovecot.ts";
import { until } from "../support/peers.ts";
import { fail } from "../support/routes.ts";
import { mailboxTests, once, running, titled } from "./support.ts";

const test = mailboxTests();

/** Runs the inbox through the steps that `build` adds, until so many messages have ended. */
const drainInbox = (config, ended, build, options = {}, start = craft().id("inbox")) =>
  running(
    config,
    build(start.from(mail("INBOX", options))),
    ({ ctx }) => until("the messages", () => ctx.totals.completed + ctx.totals.failed >= ended),
  );

test("actions find their message after a transform, and follow it through a move", async (box) => {
  await box.create("Copies");
  await box.append(titled("one", "two"), { flags: ["Todo"] });
  await box.append(titled("bystander"));
  const { errors } = await drainInbox(
    box.config({ poolSize: 1 }),
    2,
    (route) =>
      route.transform(({ subject }) => subject)
        .to(mail({ action: "copy", folder: "Copies" }))
        .to(mail({ action: "move", folder: ({ body }) => `Büro ${body}`, createFolder: true }))
        .to(mail({ action: "flag", flags: ["\\Flagged", "$Done"] }))
        .to(mail({ action: "unflag", flags: "Todo" })),
    { subject: ["one", "two"] },
  );
  assert.deepEqual(errors, []);
  assert.deepEqual(await box.list(), [{ uid: 3, subject: "bystander", flags: [] }]);
  assert.deepEqual(await box.subjects("Copies"), ["one", "two"]);
  assert.deepEqual(await box.list("Büro two"), [{
    uid: 1,
    subject: "two",
    flags: ["$Done", "\\Flagged", "\\Seen"],
  }]);
});

test("a move to a missing folder fails loudly, and the message stays unseen", async (box) => {
  await box.append(titled("stays"));
  const { errors } = await drainInbox(
    box.config(),
    1,
    (route) => route.to(mail({ action: "move", folder: "Nowhere" })),
  );
  assert.equal(errors[0].code, "RC5014");
  assert.match(errors[0].message, /move mail to "Nowhere" in the IMAP account "default"/);
  assert.deepEqual(await box.list(), [{ uid: 1, subject: "stays", flags: [] }]);
});

async function deleteAndMove(box) {
  await box.create("Archive");
  await box.append(titled("in the bin"), { flags: ["\\Deleted"] });
  await box.append(titled("delete", "move"));
  const { errors } = await drainInbox(box.config(), 2, (route) =>
    route.choice([
      {
        when: ({ subject }) => subject === "delete",
        then: (it) => it.to(mail({ action: "delete" })),
      },
      { then: (it) => it.to(mail({ action: "move", folder: "Archive" })) },
    ]));
  assert.deepEqual([errors, await box.subjects("Archive")], [[], ["move"]]);
  return await box.list();
}

test("a delete expunges its own message, and not what others have flagged", async (box) => {
  assert.deepEqual((await deleteAndMove(box)).map(({ subject }) => subject), ["in the bin"]);
});

dovecotTest(
  "without UIDPLUS and MOVE, messages are flagged deleted and nothing is expunged",
  () =>
    withDovecot(async (box) => {
      const left = await deleteAndMove(box);
      assert.deepEqual(left.map(({ flags }) => flags), Array(3).fill(["\\Deleted"]));
    }, { settings: "imap_capability = IMAP4rev1" }),
);

for (const action of [{ action: "delete" }, { action: "move", folder: "Archive" }]) {
  test(`a step that fails after a ${action.action} still leaves a dead letter`, async (box) => {
    await box.create("Archive");
    await box.append(titled("precious"));
    const config = { ...box.config(), state: { ...memoryState(), durable: true } };
    const { ctx } = await drainInbox(
      config,
      2,
      (route) => route.to(mail(action)).to(() => fail("late")),
    );
    const letters = await ctx.deadLetters.list();
    assert.deepEqual(letters.map(({ body, error }) => [body.subject, error.message]), [[
      "precious",
      "late",
    ]]);
  });
}

test("an action takes a batch, or a fetch's messages, from the body", async (box) => {
  await box.append(titled("a", "b", "c"));
  const toDone = mail({ action: "move", folder: "Done", createFolder: true });
  await drainInbox(
    box.config(),
    3,
    (route) => route.to(toDone),
    {},
    craft().batch({ size: 2, flushIntervalMs: 50 }),
  );
  assert.deepEqual(await box.seen("Done"), ["a", "b", "c"]);

  await once(box.config(), {}, (route) =>
    route.to(mail("Done", { unseen: false })).split()
      .transform((message) => ({ message }))
      .filter(({ body }) => body.message.subject !== "b")
      .to(mail({ action: "delete", target: ({ body }) => body.message })));
  assert.deepEqual(await box.subjects("Done"), ["b"]);
});

test("an action refuses to guess its message", async (box) => {
  await box.append(titled("first", "second"));
  const remove = mail({ action: "delete" });
  await assert.rejects(
    once(box.config(), "text", (route) => route.to(remove)),
    /neither the headers nor the body/,
  );
  await assert.rejects(
    once(box.config(), {}, (route) => route.header(HeadersKeys.MAIL_UID, "1:*").to(remove)),
    /"1:\*" is not a UID/,
  );
  const { errors } = await drainInbox(
    box.config(),
    1,
    (route) => route.transform((message) => ({ ...message, uid: 2 })).to(remove),
    { subject: "first" },
  );
  assert.match(errors[0].message, /the headers name one, and the body another/);
  assert.equal((await box.list()).length, 2);
});

test("headers set by hand name a message, and one that is gone is reported", async (box) => {
  await box.append(titled("first"));
  const flag = (uid) =>
    once(
      box.config(),
      {},
      (route) =>
        route.header(HeadersKeys.MAIL_UID, uid).to(mail({ action: "flag", flags: "\\Flagged" })),
    );
  await flag(1);
  assert.deepEqual((await box.list())[0].flags, ["\\Flagged"]);
  await assert.rejects(flag(7), { code: "RC5014", message: /message 7: it is not in "INBOX"/ });
});

test("an action works in its message's account, and never in another", async (box, server) => {
  const support = server.mailbox();
  await box.append(titled("private"));
  await support.append(titled("ticket"));
  const config = {
    mail: { accounts: { default: { imap: box.options }, support: { imap: support.options } } },
  };
  const run = (action) =>
    drainInbox(config, 1, (route) => route.to(mail(action)), { account: "support" });
  const { errors } = await run({ action: "delete", account: "default" });
  assert.equal(errors[0].code, "RC5003");
  await run({ action: "delete" });
  assert.deepEqual([await box.subjects(), await support.subjects()], [["private"], []]);
});

test("concurrent actions share at most poolSize connections", async (box) => {
  await box.fill(30, (n) => ({ Subject: `m${n}` }));
  const sizes = [];
  const { ctx } = await drainInbox(
    box.config({ poolSize: 2 }),
    30,
    (route) =>
      route.to(mail({ action: "move", folder: "Done", createFolder: true }))
        .to(({ context }) => void sizes.push(context.getStore(MAIL_CLIENT_MANAGER).connections)),
    {},
    craft().concurrency(8),
  );
  assert.deepEqual([ctx.totals.failed, Math.max(...sizes), (await box.seen("Done")).length], [
    0,
    2,
    30,
  ]);
  assert.equal(ctx.getStore(MAIL_CLIENT_MANAGER).connections, 0);
});

test("append stores a composed message or a whole one, with its flags and date", async (box) => {
  const date = new Date("2020-02-03T04:05:06Z");
  const draft = { to: "bob@example.com", bcc: "eve@example.com", subject: "Grüße", text: "Hi" };
  const toDrafts = { action: "append", folder: "Drafts", createFolder: true };
  await once(box.config(), draft, (route) => route.to(mail({ ...toDrafts, flags: "\\Draft" })));
  await once(
    box.config(),
    rawMail({ Subject: "whole" }),
    (route) => route.to(imap({ ...toDrafts, date })),
  );
  const [composed, whole] = await once(box.config(), {}, (route) => route.to(imap("Drafts")));
  assert.deepEqual([composed.subject, composed.bcc, composed.flags.has("\\Draft")], ["Grüße", [
    "eve@example.com",
  ], true]);
  assert.deepEqual([whole.subject, whole.date], ["whole", date]);
  await assert.rejects(
    once(box.config(), draft, (route) => route.to(imap(toDrafts))),
    /must be a whole message/,
  );
  await assert.rejects(
    once(box.config(), draft, (route) => route.to(mail({ action: "append", folder: "Nowhere" }))),
    { code: "RC5014" },
  );
});

test("a computed folder or flag that could hold a command is refused", async (box) => {
  const act = (action) =>
    once(box.config(), { uid: 1, folder: "INBOX" }, (route) => route.to(mail(action)));
  await assert.rejects(
    act({ action: "copy", folder: () => "a\r\nb" }),
    /the computed folder must be/,
  );
  await assert.rejects(act({ action: "flag", flags: () => "a) (b" }), /the computed flags must be/);
});
