import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { inspect } from "node:util";
import { craft, direct, memoryState, simple } from "@waycraft/waycraft";
import { mail, smtp } from "@waycraft/waycraft/mail";
import { loopbackCertificate, openssl } from "../support/certificate.ts";
import { latch } from "../support/fake_time.ts";
import { testNeeding, until } from "../support/peers.ts";
import { recordingLogger } from "../support/routes.ts";
import { SMTP_AUTH, withSmtp } from "../support/smtp.ts";
import { withFolder } from "../support/temp.ts";
import { once, running, withRelay } from "./support.ts";

const HELLO = { to: "bob@example.com", subject: "Hello", text: "Hi" };
const send = (peer, more = {}, options = undefined, config = {}) =>
  once({ ...peer.config(), ...config }, { ...HELLO, ...more }, (route) => route.to(mail(options)));
const outbound = (adapter = mail()) => craft().from(direct("out")).to(adapter);

test("a message goes out with its recipients, parts and files, and Bcc stays hidden", () =>
  withSmtp(async (peer) => {
    const result = await send(peer, {
      to: ["Bob <bob@example.com>", '"Lee, Cat" <cat@example.com>'],
      subject: "Grüße",
      html: '<img src="cid:logo">',
      bcc: "eve@example.com",
      inReplyTo: "<one@example.com>",
      attachments: [
        { filename: "rows.csv", content: "a,b" },
        { filename: "logo.png", content: Uint8Array.of(0, 255, 1), contentId: "logo" },
      ],
    }, { replyTo: "help@example.com", cc: "dan@example.com", bcc: "unused@example.com" });
    const [{ from, to, headers, raw }] = peer.received;
    assert.equal(from, SMTP_AUTH.user);
    assert.deepEqual(to, ["bob", "cat", "dan", "eve"].map((name) => `${name}@example.com`));
    assert.deepEqual(result, {
      messageId: headers["message-id"],
      accepted: to,
      rejected: [],
      response: result.response,
    });
    assert.match(result.response, /^250 /);
    assert.equal(headers.subject, "=?UTF-8?Q?Gr=C3=BC=C3=9Fe?=");
    assert.deepEqual([headers["reply-to"], headers["in-reply-to"]], [
      "help@example.com",
      "<one@example.com>",
    ]);
    assert.doesNotMatch(raw, /eve@/);
    assert.match(raw, /Content-ID: <logo>[^]*AP8B[^]*text\/csv[^]*YSxi/);
  }));

test("an account is chosen by name, and the message's own sender wins", () =>
  withSmtp((first) =>
    withSmtp(async (second) => {
      const accounts = {
        default: { smtp: first.options },
        alerts: { smtp: { ...second.options, from: "alerts@example.com" } },
      };
      for (const from of [undefined, "me@example.com"]) {
        await send(first, { from }, { account: "alerts" }, { mail: { accounts } });
      }
      assert.deepEqual(second.received.map(({ from }) => from), [
        "alerts@example.com",
        "me@example.com",
      ]);
      assert.equal(first.connections, 0);
    })
  ));

test("smtp() computes its fields from the exchange", () =>
  withSmtp(async (peer) => {
    const { secure: _, ...server } = peer.options;
    await once({}, { id: 7, email: "bob@example.com" }, (route) =>
      route.to(smtp({
        ...server,
        to: ({ body }) => body.email,
        cc: ["cat@example.com"],
        subject: ({ body }) => Promise.resolve(`Order ${body.id}`),
        text: "Thanks",
        attachments: ({ body }) => [{ filename: `${body.id}.txt`, content: "x" }],
      })));
    const [{ to, headers, raw }] = peer.received;
    assert.deepEqual([to, headers.subject], [["bob@example.com", "cat@example.com"], "Order 7"]);
    assert.match(raw, /Thanks[^]*7\.txt/);
  }));

test("a 4xx is retryable, and a 5xx is not", () =>
  withSmtp(async (peer) => {
    for (const [to, retryable] of [[[451], true], [[550], false], [[452, 550], true]]) {
      const addresses = to.map((code) => `${code}@example.com`);
      const error = await send(peer, { to: addresses }).catch((error) => error);
      assert.deepEqual([error.retryable, error.details.rejected], [retryable, addresses]);
    }
    for (const [code, retryable] of [[421, true], [452, true], [554, false]]) {
      peer.beforeAccept = () => code;
      await assert.rejects(send(peer), {
        retryable,
        message: new RegExp(`${code} Not this message`),
      });
    }
    const codes = [451, 451];
    peer.beforeAccept = () => codes.pop();
    await once(peer.config(), HELLO, (route) => route.retry({ backoffMs: 0 }).to(mail()));
    assert.equal(peer.received.length, 1);
  }));

test("partly rejected recipients are in the result and the log", () =>
  withSmtp(async (peer) => {
    const logger = recordingLogger();
    const { accepted, rejected } = await send(peer, { cc: "550@example.com" }, undefined, {
      log: { logger },
    });
    assert.deepEqual([accepted, rejected], [["bob@example.com"], ["550@example.com"]]);
    assert.match(logger.warnings()[0], /not to 550@example.com \(550 Not this one\)/);
  }));

test("those who were refused for now get the same message later, and nobody gets it twice", () =>
  withSmtp(async (peer) => {
    const body = {
      ...HELLO,
      cc: "550@example.com",
      bcc: "archive@example.com",
      attachments: [{ filename: "a.bin", content: Uint8Array.of(1) }],
    };
    const codes = [451, 451, 451];
    peer.beforeRecipient = (address) => address === HELLO.to ? codes.pop() : undefined;
    const result = await once(peer.config(), body, (r) => r.retry({ backoffMs: 0 }).to(mail()));
    const [first, second] = peer.received;
    assert.deepEqual(peer.received.map(({ to }) => to), [[body.bcc], [HELLO.to]]);
    assert.equal(second.raw, first.raw);
    assert.deepEqual([result.messageId, result.accepted, result.rejected], [
      first.headers["message-id"],
      [body.bcc, HELLO.to],
      [body.cc],
    ]);
  }));

for (const way of ["a durable retry", "a replay"]) {
  test(`${way} goes only to those who still wait, under the same Message-ID`, () =>
    withSmtp(async (peer) => {
      const body = { ...HELLO, bcc: "archive@example.com" };
      const codes = [451, 451];
      peer.beforeRecipient = (address) => address === HELLO.to ? codes.pop() : undefined;
      const route = craft().id("r").from(simple([body]));
      const later = way === "a replay" ? route : route.retry({ durable: "smtp", backoffMs: 1 });
      const config = { ...peer.config(), state: { ...memoryState(), durable: true } };
      await running(config, [later.to(mail()), outbound()], async ({ ctx }) => {
        if (way === "a replay") {
          await until("the letter", async () => (await ctx.deadLetters.list()).length === 1);
          // Another message with the same words is not taken for the one that failed.
          await ctx.send("out", body);
          assert.deepEqual(peer.received.pop().to, [HELLO.to, body.bcc]);
          await ctx.deadLetters.replay();
        }
        await until("the rest", () => peer.received.length === 2);
      });
      assert.deepEqual(peer.received.map(({ to }) => to), [[body.bcc], [HELLO.to]]);
      assert.equal(new Set(peer.received.map(({ headers }) => headers["message-id"])).size, 1);
    }));
}

test("a message is not sent while a recipient is refused for now", () =>
  withSmtp(async (peer) => {
    const error = await send(peer, { to: "451@example.com", bcc: HELLO.to }).catch((e) => e);
    assert.deepEqual([error.code, error.retryable], ["RC5001", true]);
    assert.match(error.message, /not yet 451@example.com.*retry\(\)/);
    const { accepted, rejected, messageId } = error.details;
    assert.deepEqual([accepted, rejected], [[HELLO.to], ["451@example.com"]]);
    assert.deepEqual(peer.received.map(({ headers }) => headers["message-id"]), [messageId]);
  }));

test("a server that takes two recipients at a time gets them all, with no retry()", () =>
  withSmtp(async (peer) => {
    const to = [..."abcde"].map((name) => `${name}@example.com`);
    peer.beforeRecipient = (_address, count) => count === 2 ? 452 : undefined;
    assert.deepEqual((await send(peer, { to })).accepted, to);
    assert.deepEqual(peer.received.map((each) => each.to), [to.slice(0, 2), to.slice(2, 4), [
      to[4],
    ]]);
  }));

test("another message of the same exchange is not taken for the one that failed", () =>
  withSmtp(async (peer) => {
    const codes = [451, 451];
    peer.beforeRecipient = (address) => address === HELLO.to ? codes.pop() : undefined;
    let attempt = 0;
    const adapter = smtp({
      ...peer.options,
      to: HELLO.to,
      bcc: "archive@example.com",
      subject: () => `Number ${++attempt}`,
    });
    await once({}, 1, (route) => route.retry({ backoffMs: 0 }).to(adapter));
    assert.deepEqual(peer.received.map(({ headers, to }) => [headers.subject, to.length]), [
      ["Number 1", 1],
      ["Number 2", 2],
    ]);
  }));

test("line breaks cannot add a header, and other fields of the body are ignored", () =>
  withSmtp(async (peer) => {
    const extra = "\r\nX-Added: 1";
    await send(peer, {
      subject: `Hi${extra}`,
      text: "one\r\n.\r\ntwo",
      attachments: [{ filename: `a${extra}`, content: "x" }],
      headers: { "X-Added": "1" },
      envelope: { to: "eve@example.com" },
      raw: "X-Added: 1",
    });
    const [{ to, headers, raw }] = peer.received;
    assert.deepEqual([to, headers.subject], [["bob@example.com"], "Hi X-Added: 1"]);
    assert.doesNotMatch(raw, /^X-Added/im);
    assert.match(raw, /one\r\n\.\r\ntwo/);
    const bad = `a@example.com${extra}`;
    for (
      const more of [
        ...["to", "cc", "bcc", "from", "replyTo", "inReplyTo"].map((name) => ({ [name]: bad })),
        ...["contentType", "contentId"].map((name) => ({
          attachments: [{ content: "x", [name]: bad }],
        })),
        { to: ["bob@example.com", "not an address"] },
        { to: undefined, cc: "bob@example.com" },
        { to: [] },
        { attachments: [{ filename: "empty" }] },
      ]
    ) await assert.rejects(send(peer, more), { code: "RC5002" }, inspect(more));
    assert.equal(peer.received.length, 1);
  }));

test("an attachment names a local file only where the route allows it", () =>
  withSmtp((peer) =>
    withFolder({ "public/a.txt": "abc", "private.txt": "secret" }, async ({ path }) => {
      symlinkSync(path("private.txt"), path("public/link.txt"));
      const attach = (name, options) =>
        send(peer, { attachments: [{ path: path(name) }] }, options);
      const allowFiles = path("public");
      await assert.rejects(attach("public/a.txt"), { code: "RC5015", message: /allowFiles/ });
      for (const name of ["private.txt", "public/link.txt"]) {
        await assert.rejects(attach(name, { allowFiles }), { code: "RC5015" });
      }
      await assert.rejects(attach("public/none.txt", { allowFiles }), { code: "RC5014" });
      await assert.rejects(
        attach("public/a.txt", { allowFiles, maxAttachmentBytes: 2 }),
        /maxAttachmentBytes/,
      );
      const named = { path: path("private.txt") };
      for (
        const more of [{ text: named }, { html: named }, { attachments: [{ content: named }] }]
      ) await assert.rejects(send(peer, more), { code: "RC5002" });
      await attach("public/a.txt", { allowFiles });
      assert.equal(peer.received.length, 1);
      assert.match(peer.received[0].raw, /a\.txt[^]*YWJj/);
    })
  ));

test("an attachment names a URL only where the route allows it", () =>
  withSmtp(async (peer) => {
    let requests = 0;
    const server = createServer((_request, response) => (requests++, response.end("abc")));
    await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
    const attachments = [{ href: `http://127.0.0.1:${server.address().port}/a.txt` }];
    try {
      await assert.rejects(send(peer, { attachments }, { allowFiles: true }), /allowUrls/);
      assert.equal(requests, 0);
      await assert.rejects(
        send(peer, { attachments }, { allowUrls: true, maxAttachmentBytes: 2 }),
        /maxAttachmentBytes/,
      );
      await send(peer, { attachments }, { allowUrls: true });
      assert.match(peer.received[0].raw, /a\.txt[^]*YWJj/);
    } finally {
      server.closeAllConnections();
      server.close();
    }
  }));

test("a wrong secret fails the start, and is not repeated even if the server does", () =>
  withSmtp(async (peer) => {
    for (const name of ["pass", "accessToken"]) {
      const auth = (secret) => ({ auth: { user: SMTP_AUTH.user, [name]: secret } });
      const error = await running(peer.config(auth("hunter2")), outbound(), () => {}).catch((
        error,
      ) => error);
      assert.equal(error.cause.code, "RC5012");
      assert.match(error.message, /login to the SMTP account "default"/);
      assert.doesNotMatch(inspect(error, { depth: 10 }), /hunter2/);
      await send(peer, {}, auth(SMTP_AUTH.pass));
    }
    assert.deepEqual(peer.logins, ["PLAIN", "PLAIN", "XOAUTH2", "XOAUTH2"]);
  }));

test("a login that is refused while running is not tried for every message", () =>
  withSmtp(async (peer) => {
    let token = SMTP_AUTH.pass;
    await running(
      peer.config({ auth: { user: SMTP_AUTH.user, accessToken: () => token } }),
      outbound(),
      async (t) => {
        token = "revoked";
        peer.hangUp();
        for (let n = 0; n < 3; n++) await assert.rejects(t.send("out", HELLO), { code: "RC5012" });
      },
    );
    assert.equal(peer.logins.length, 2);
  }));

test("connections are pooled, replaced when the server drops them, and closed at the stop", () =>
  withSmtp(async (peer) => {
    await running(peer.config({ poolSize: 2 }), outbound(), async (t) => {
      await Promise.all(Array.from({ length: 10 }, () => t.send("out", HELLO)));
      assert.equal(peer.connections, 2);
      peer.hangUp();
      await t.send("out", HELLO);
    });
    assert.equal(peer.received.length, 11);
    await until("the connections to close", () => peer.open() === 0);
  }));

test("a server that is down at the start, or that hangs up, fails only the send", () =>
  withSmtp((peer) =>
    withRelay(peer.options.port, async (relay) => {
      relay.refuses = true;
      await running(peer.config({ port: relay.port }), outbound(), async (t) => {
        await assert.rejects(t.send("out", HELLO), { code: "RC5010", retryable: true });
        relay.refuses = false;
        peer.beforeAccept = () => (relay.cut(), 451);
        await assert.rejects(t.send("out", HELLO), { code: "RC5010", retryable: true });
        peer.beforeAccept = () => {};
        await t.send("out", HELLO);
      });
    })
  ));

test("a timeout ends a send by dropping its connection", () =>
  withSmtp(async (peer) => {
    peer.beforeAccept = latch;
    await running(peer.config(), craft().from(direct("out")).timeout(200).to(mail()), async (t) => {
      await assert.rejects(t.send("out", HELLO), { code: "RC5011" });
      await until("the connection to close", () => peer.open() === 0);
    });
  }));

test("requireTLS keeps the password from a server that has no TLS", () =>
  withSmtp(async (peer) => {
    await assert.rejects(send(peer, {}, { requireTLS: true }), /requireTLS: false/);
    assert.deepEqual(peer.logins, []);
  }));

for (const tls of ["implicit", "starttls"]) {
  testNeeding(openssl, "apt-get install openssl")(
    `certificates are verified by default (${tls})`,
    () =>
      withSmtp(async (peer) => {
        await assert.rejects(send(peer), /certificate.*tls\.ca/);
        assert.deepEqual(peer.logins, []);
        await send(peer, {}, { tls: { ca: loopbackCertificate().ca } });
        assert.equal(peer.received[0].secure, true);
      }, { tls }),
  );
}
