import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { craft } from "@waycraft/waycraft";
import { mail } from "@waycraft/waycraft/mail";
import { rawMail } from "../support/dovecot.ts";
import { count, mailboxTests, once, running } from "./support.ts";

const test = mailboxTests();
const ARRIVED = new Date("2024-05-06T07:08:09Z");

async function read(box, messages, options = {}) {
  await box.append(messages, { date: ARRIVED });
  return await once(box.config(), {}, (route) => route.to(mail("INBOX", options)));
}

const part = (headers, content) => `${headers.join("\r\n")}\r\n\r\n${content}`;
const multipart = (kind, boundary, parts) =>
  part(
    [`Content-Type: multipart/${kind}; boundary=${boundary}`],
    `${parts.map((each) => `--${boundary}\r\n${each}\r\n`).join("")}--${boundary}--\r\n`,
  );
const file = (headers, bytes) =>
  part([...headers, "Content-Transfer-Encoding: base64"], Buffer.from(bytes).toString("base64"));

test("addresses, groups and encoded words are read", async (box) => {
  const [{ uidValidity, mailbox: _, flags, text, ...message }] = await read(box, {
    From: "=?iso-8859-1?q?Ren=E9?= <rene@example.com>",
    To: 'Team: a@example.com, "Lee, B" <b@example.com>;',
    Cc: "c@example.com",
    "Reply-To": "Desk <desk@example.com>",
    Subject: "=?utf-8?b?5pel5pys?=\r\n =?koi8-r?b?8NLJ18XU?=",
    Date: "Tue, 3 Mar 2020 10:00:00 +0200",
    "Message-ID": "<one@example.com>",
  });
  assert.deepEqual(message, {
    uid: 1,
    folder: "INBOX",
    messageId: "<one@example.com>",
    from: "rene@example.com",
    fromName: "René",
    to: ["a@example.com", "b@example.com"],
    cc: ["c@example.com"],
    replyTo: "desk@example.com",
    subject: "日本Привет",
    date: new Date("2020-03-03T08:00:00Z"),
  });
  assert.ok(uidValidity > 0 && flags instanceof Set);
  assert.equal(text.trim(), "Hello.");
});

test("legacy charsets are decoded, in any transfer encoding", async (box) => {
  const cases = [
    ["windows-1252", "80209371e994", "€ “qé”"],
    ["iso-8859-2", "a3f364bc", "Łódź"],
    ["shift_jis", "93fa967b", "日本"],
    ["iso-2022-jp", "1b2442467c4b5c1b2842", "日本"],
    ["gb2312", "d6d0cec4", "中文"],
  ];
  const messages = await read(
    box,
    cases.flatMap(([charset, hex]) => {
      const type = `Content-Type: text/plain; charset=${charset}`;
      const bytes = Buffer.from(hex, "hex");
      return [
        file([type], bytes),
        part(
          [type, "Content-Transfer-Encoding: quoted-printable"],
          hex.toUpperCase().replace(/../g, "=$&"),
        ),
        Buffer.concat([Buffer.from(part([type, "Content-Transfer-Encoding: 8bit"], "")), bytes]),
      ];
    }),
  );
  assert.deepEqual(
    messages.map(({ text }) => text.trim()),
    cases.flatMap(([, , text]) => [text, text, text]),
  );
});

test("HTML-only mail also gets text, however deep its tags go", async (box) => {
  const html =
    "<style>p{}</style><h1>Order</h1><p>Fish &amp; chips</p><table><tr><td>2<td>3</table>";
  const [message, deep] = await read(
    box,
    [html, `top${"<div>".repeat(20_000)}`].map((text) => ({ "Content-Type": "text/html", text })),
  );
  assert.equal(message.html.trim(), html);
  assert.deepEqual(message.text.split(/\n+/), ["Order", "Fish & chips", "2", "3"]);
  assert.match(deep.text, /^top/);
});

test("the text of large HTML is whole, and no larger than the HTML", async (box) => {
  const rows = Array.from({ length: 6000 }, (_, n) => `row${n}`);
  const table = `<table>${rows.map((row) => `<tr><td>${row}</td></tr>\r\n`).join("")}</table>`;
  const quotes = `${"<blockquote><ul><li>".repeat(50)}<pre>${"x\r\n".repeat(1000)}`;
  const [large, quoted] = await read(
    box,
    [table, quotes].map((text) => ({ "Content-Type": "text/html", text })),
  );
  assert.deepEqual(large.text.trim().split(/\s+/), rows);
  assert.ok(quoted.text.length >= 1999 && quoted.text.length < quotes.length);
});

test("nested parts give the text, the HTML, inline images and files with safe names", async (box) => {
  const bytes = Uint8Array.of(0, 255, 13, 10);
  const named = (name) =>
    file(["Content-Type: text/csv", `Content-Disposition: attachment; ${name}`], bytes);
  const [{ text, html, attachments }] = await read(
    box,
    multipart("mixed", "outer", [
      multipart("alternative", "middle", [
        part(["Content-Type: text/plain"], "Plain"),
        multipart("related", "inner", [
          part(["Content-Type: text/html"], '<img src="cid:logo@x">'),
          file(["Content-Type: image/png", "Content-ID: <logo@x>"], bytes),
        ]),
      ]),
      named("filename*=utf-8''%E2%82%AC%20rates.csv"),
      named('filename="=?iso-8859-1?q?B=FCro.csv?="'),
      named('filename="../../up.csv"'),
      named('filename=".."'),
    ]),
  );
  assert.deepEqual([text.trim(), html.trim()], ["Plain", '<img src="cid:logo@x">']);
  assert.deepEqual(attachments[0], {
    filename: "attachment-1",
    contentType: "image/png",
    size: 4,
    content: bytes,
    inline: true,
    contentId: "logo@x",
  });
  assert.deepEqual(attachments.slice(1).map(({ filename }) => filename), [
    "€ rates.csv",
    "Büro.csv",
    "up.csv",
    "attachment-5",
  ]);
  for (const each of attachments.slice(1)) {
    assert.deepEqual([each.content, each.inline], [bytes, false]);
  }
});

test("a missing or broken date is the arrival, and a missing sender is empty", async (box) => {
  const bare = { From: undefined, To: undefined, Subject: undefined, "X-Any": "1" };
  for (
    const { from, to, subject, messageId, date } of await read(box, [bare, {
      ...bare,
      Date: "soon",
    }])
  ) {
    assert.deepEqual([from, to, subject, messageId, date], ["", [], "", "", ARRIVED]);
  }
  assert.equal((await box.seen()).length, 2);
});

test("a byte-order mark does not hide the headers", async (box) => {
  const [{ from, subject }] = await read(box, `\ufeff${rawMail()}`);
  assert.deepEqual([from, subject], ["ann@example.com", "Hello"]);
});

test("includeHeaders gives the named headers or all, as plain data", async (box) => {
  const raw = `Received: one\r\nReceived: two\r\n__proto__: x\r\n${rawMail()}`;
  const [some] = await read(box, raw, { includeHeaders: ["RECEIVED", "Subject", "X-None"] });
  assert.deepEqual(some.rawHeaders, { received: ["one", "two"], subject: "Hello" });
  const [all] = await read(box, raw, { includeHeaders: true });
  assert.deepEqual(Object.keys(all.rawHeaders), ["received", "__proto__", "from", "to", "subject"]);
});

test("a message that cannot be parsed fails alone, at once", async (box) => {
  let nested = part(["Content-Type: text/plain"], "core");
  for (let depth = 0; depth < 300; depth++) nested = multipart("mixed", `b${depth}x`, [nested]);
  await box.append([nested, rawMail()]);
  const got = [];
  const route = craft().from(mail("INBOX")).to(({ body }) => void got.push(body.uid));
  const { errors } = await running(box.config(), route, () => count(got, 1));
  assert.deepEqual([got, errors.map(({ code }) => code)], [[2], ["RC6006"]]);
});

const filesOf = ({ attachments }) =>
  attachments.map(({ filename, content }) => [filename, Buffer.from(content).toString()]);

test("a part with a name is an attachment, whatever its type and disposition", async (box) => {
  const csv = "sku,count\r\nMUG,2\r\n";
  const inner = `Subject: Order\r\n${
    multipart("mixed", "in", [part(['Content-Type: text/plain; name="inner.csv"'], csv)])
  }`;
  const [message] = await read(
    box,
    multipart("mixed", "out", [
      part(["Content-Type: text/plain"], "See these."),
      part(["Content-Type: text/plain", "Content-Disposition: inline; filename=notes.txt"], "Hi"),
      file(['Content-Type: text/plain; name="order.csv"'], csv),
      part(['Content-Type: text/html; name="page.html"'], "<p>Page</p>"),
      part(['Content-Type: message/rfc822; name="order.eml"'], inner),
      part(["Content-Type: message/rfc822"], "Subject: Unnamed\r\n\r\nQuoted words"),
    ]),
  );
  assert.deepEqual(filesOf(message), [
    ["notes.txt", "Hi"],
    ["order.csv", csv],
    ["page.html", "<p>Page</p>"],
    ["order.eml", inner],
    ["inner.csv", csv],
  ]);
  assert.match(message.text, /^See these\.[^]*Quoted words/);
});

test("a calendar keeps its line ends, and is given in UTF-8", async (box) => {
  const ics = "BEGIN:VCALENDAR\r\nSUMMARY:Café\r\n  folded\r\nEND:VCALENDAR\r\n";
  const [message] = await read(
    box,
    multipart("mixed", "b", [
      file(["Content-Type: text/calendar; method=REQUEST; name=a.ics"], ics),
      file(
        ["Content-Type: application/ics; charset=latin1; name=b.ics"],
        Buffer.from(ics, "latin1"),
      ),
    ]),
  );
  assert.deepEqual(filesOf(message), [["a.ics", ics], ["b.ics", ics]]);
});
