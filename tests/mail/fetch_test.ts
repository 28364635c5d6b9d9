import assert from "node:assert/strict";
import { craft, direct, simple } from "@waycraft/waycraft";
import { mail } from "@waycraft/waycraft/mail";
import { testContext } from "@waycraft/waycraft/testing";
import { fail, recordingLogger } from "../support/routes.ts";
import { mailboxTests, once, renumber, running, titled } from "./support.ts";

const test = mailboxTests();
const subjectsOf = (messages) => messages.map(({ subject }) => subject);

test("every filter narrows the fetch, and an array means any of its values", async (box) => {
  await box.append({ Subject: "ancient" }, { date: new Date("2001-01-01") });
  await box.append({ Subject: "read" }, { flags: ["\\Seen"] });
  await box.append([
    { Subject: "invoice", From: "bob@shop.example", "X-Kind": "bill", "X-Zone": "eu" },
    { Subject: "=?utf-8?q?Gr=C3=BC=C3=9Fe?=", From: "cat@shop.example", text: 'a "quoted" word' },
    { Subject: "receipt", From: "dan@else.example", To: "boss@example.com", "X-Kind": "paid" },
  ]);
  for (
    const [filter, expected] of [
      [{}, "ancient invoice Grüße receipt"],
      [{ unseen: false, limit: 3, pageSize: 2 }, "ancient read invoice"],
      [{ since: new Date("2010-01-01") }, "invoice Grüße receipt"],
      [{ from: "shop.example" }, "invoice Grüße"],
      [{ from: ["bob", "cat", "dan"] }, "invoice Grüße receipt"],
      [{ to: "boss" }, "receipt"],
      [{ subject: "Grüße" }, "Grüße"],
      [{ body: ['"quoted"', "absent"] }, "Grüße"],
      [{ body: "invoice" }, ""],
      [{ header: { "X-Kind": "" } }, "invoice receipt"],
      [{ header: { "X-Kind": ["bill", "paid"], "X-Zone": "eu" } }, "invoice"],
      [{ from: ["bob", "cat"], subject: ["invoice", "receipt"] }, "invoice"],
      [
        { from: ["bob", "dan"], to: ["boss", "x@"], header: { "X-Kind": ["bill", "paid"] } },
        "receipt",
      ],
      [{ subject: "absent" }, ""],
    ]
  ) {
    const found = await once(
      box.config(),
      {},
      (route) => route.to(mail({ ...filter, markSeen: false })),
    );
    assert.equal(subjectsOf(found).join(" "), expected, JSON.stringify(filter));
  }
  assert.deepEqual(await box.seen(), ["read"]);
});

test("fetched mail is marked only when the whole message has succeeded", async (box) => {
  await box.append(titled("a", "b"));
  await assert.rejects(
    once(box.config(), {}, (route) => route.enrich(mail("INBOX")).to(() => fail())),
  );
  await assert.rejects(
    once(
      box.config(),
      [1],
      (route) => route.split().enrich(mail("INBOX")).aggregate().to(() => fail()),
    ),
  );
  await once(
    box.config(),
    {},
    (route) => route.onError(() => "recovered").enrich(mail("INBOX"), () => fail()),
  );
  const body = await once(
    box.config(),
    { id: 1 },
    (route) => route.enrich(mail("INBOX")).to(async () => assert.deepEqual(await box.seen(), [])),
  );
  assert.deepEqual([body.id, subjectsOf(body.array)], [1, ["a", "b"]]);
  assert.deepEqual(await box.seen(), ["a", "b"]);
});

test("fetches in a row page through the folder, and leave an oversized message out", async (box) => {
  await box.append([{ text: "x".repeat(5000) }, ...titled("a", "b", "c")]);
  const logger = recordingLogger();
  const pages = [];
  await testContext().with({ ...box.config(), log: { logger } }).routes(
    craft().from(simple([1, 2, 3])).to(mail("INBOX", { limit: 2, maxMessageBytes: 1000 }))
      .to(({ body }) => void pages.push(subjectsOf(body))),
  ).build().test();
  assert.deepEqual(pages, [["a", "b"], ["c"], []]);
  assert.deepEqual(await box.seen(), ["a", "b", "c"]);
  assert.match(logger.entries.find(({ level }) => level === "error").msg, /maxMessageBytes/);
});

test("options that fit both halves fetch under enrich(), but not over a message to send", async (box) => {
  await box.append(titled("a"));
  const enrich = (body) => once({}, body, (route) => route.enrich(mail(box.options)));
  await assert.rejects(enrich({ to: "bob@example.com", subject: "Hi" }), /To send, use to\(\)/);
  assert.deepEqual(subjectsOf((await enrich({})).array), ["a"]);
});

test("a fetch reads the folder that has the name now, not the one it last had open", async (box) => {
  await box.create("Work");
  await box.append(titled("old"), { folder: "Work" });
  const route = craft().id("read").from(direct("read"))
    .to(mail({ folder: "Work", markSeen: false }));
  await running(box.config(), route, async (t) => {
    assert.deepEqual(subjectsOf(await t.send("read")), ["old"]);
    await renumber(box, "Work", titled("new1", "new2"), "Last year");
    assert.deepEqual(subjectsOf(await t.send("read")), ["new1", "new2"]);
  });
});
