import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { craft, simple } from "@waycraft/waycraft";
import { imap } from "@waycraft/waycraft/imap";
import { mail, smtp } from "@waycraft/waycraft/mail";
import { running } from "./support.ts";

test("bad options are refused when the route is built, and never quote a secret", () => {
  for (
    const [build, expected] of [
      [() => mail("INBOX", { markseen: true }), /no option "markseen"/],
      [() => mail(""), /the folder must be/],
      [() => mail("A", { folder: "B" }), /two different folders/],
      [() => mail("INBOX", { subject: [] }), /subject must be/],
      [() => mail("INBOX", { from: "a\r\nb" }), /from must be/],
      [() => mail("INBOX", { header: { "Bad Name": "x" } }), /header must be/],
      [() => mail("INBOX", { since: "yesterday" }), /since must be a valid Date/],
      [() => mail("INBOX", { retry: { maxAttempts: 0 } }), /maxAttempts must be/],
      [() => mail("INBOX", { auth: { user: "a", pass: undefined } }), /pass must be/],
      [() => mail("INBOX", { auth: "a:hunter2" }), /auth must be/],
      [() => mail("INBOX", { host: "imaps://a:hunter2@mail.example" }), /host holds a login/],
      [() => mail("INBOX", { port: "993" }), /port must be/],
      [() => mail({ cc: "a@example.com", limit: 1 }), /no option "limit"/],
      [() => mail({ action: "archive" }), /action must be one of/],
      [() => mail({ action: "move" }), /folder must be/],
      [() => imap({ action: "flag", flags: "\\Important" }), /imap\(\): flags must be/],
      [() => craft().from(mail()), /subscribe/],
      [() => smtp({ host: "mail.example" }), /to must be/],
      [() => smtp({ to: "a@example.com" }), /host must be/],
    ]
  ) {
    assert.throws(build, (error) => {
      assert.match(error.message, expected);
      return error.code === "RC5003" && !error.message.includes("hunter2");
    });
  }
});

test("a missing or malformed account fails the start", async () => {
  const start = (config, adapter) =>
    running({ mail: config }, craft().from(simple([])).to(adapter), () => {});
  const accounts = { a: {}, b: {} };
  await assert.rejects(
    start({ accounts }, mail({ account: "c" })),
    /no account "c". The accounts are: "a", "b"/,
  );
  await assert.rejects(
    start({ accounts }, mail()),
    /no SMTP host is set.*mail\.accounts\.default\.smtp/,
  );
  await assert.rejects(start({}, mail("INBOX", { host: "127.0.0.1" })), /no IMAP auth is set/);
  await assert.rejects(
    start({ accounts: { a: { imap: { prot: 1 } } } }, mail()),
    /account "a"'s imap: there is no option "prot"/,
  );
  await assert.rejects(start({ acounts: {} }, mail({ action: "delete" })), /no option "acounts"/);
});

test("the default account's password does not go to another host", async () => {
  const imap = { host: "localhost", port: 1, auth: { user: "a", pass: "b" } };
  const route = craft().from(mail("INBOX", { host: "127.0.0.1" })).to(() => {});
  await assert.rejects(
    running({ mail: { accounts: { default: { imap } } } }, route, () => {}),
    /no IMAP auth/,
  );
});

/** The packages that an entry point imports, directly or not. */
function packagesOf(entry) {
  const files = new Set([import.meta.resolve(entry).replace(".guard", "")]);
  const packages = new Set();
  for (const file of files) {
    const code = readFileSync(new URL(file), "utf8").replace(/\/\*[^]*?\*\//g, "");
    for (const [, name] of code.matchAll(/(?:\bfrom |\bimport\(?\s?)"([^"]+)"/g)) {
      if (name.startsWith(".")) files.add(new URL(name, file).href);
      else packages.add(name.split("/")[0]);
    }
  }
  return packages;
}

test("/imap does not load nodemailer", () => {
  const loads = (entry) => ["imapflow", "nodemailer"].filter((name) => packagesOf(entry).has(name));
  assert.deepEqual(loads("@waycraft/waycraft/imap"), ["imapflow"]);
  assert.deepEqual(loads("@waycraft/waycraft/mail"), ["imapflow", "nodemailer"]);
});
