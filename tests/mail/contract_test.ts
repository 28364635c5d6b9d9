import { test } from "node:test";
import { mail, smtp } from "@waycraft/waycraft/mail";
import { destinationContract, sourceContract } from "@waycraft/waycraft/testing";
import { dovecotTest } from "../support/dovecot.ts";
import { startSmtp } from "../support/smtp.ts";
import { mailboxTests, titled } from "./support.ts";

const { server } = mailboxTests();
const SUBJECTS = ["a", "b", "c"];
const message = (subject) => ({ to: "bob@example.com", subject });
const newMailbox = async () => (await server()).mailbox();

for (const [kind, options] of [["IDLE", {}], ["polling", { pollIntervalMs: 20 }]]) {
  const checks = sourceContract(async () => {
    const box = await newMailbox();
    await box.append(titled(...SUBJECTS));
    return {
      source: mail("INBOX", { ...options, retry: { backoffMs: 60_000 } }),
      config: box.config(),
      expected: SUBJECTS,
      view: ({ subject }) => subject,
      acknowledged: async () => (await box.seen()).length,
    };
  });
  for (const { name, run } of checks) dovecotTest(`the source (${kind}) ${name}`, run);
}

const SENDERS = {
  "mail()": (options) => mail(options),
  "smtp()": (options) =>
    smtp({ ...options, to: ({ body }) => body.to, subject: ({ body }) => body.subject }),
};
for (const [kind, make] of Object.entries(SENDERS)) {
  const checks = destinationContract(async () => {
    const peer = await startSmtp();
    return {
      destination: make(peer.options),
      bodies: SUBJECTS.map(message),
      delivered: () => peer.received.map(({ headers }) => message(headers.subject)),
      sabotage: () => peer.beforeAccept = () => 451,
      cleanUp: peer.close,
    };
  });
  for (const { name, run } of checks) test(`${kind} ${name}`, run);
}

for (const action of ["append", "move", "copy"]) {
  const checks = destinationContract(async () => {
    const box = await newMailbox();
    await box.create("Out");
    await box.append(titled(...SUBJECTS));
    const bodyOf = (subject) =>
      action === "append"
        ? message(subject)
        : { folder: "INBOX", uid: SUBJECTS.indexOf(subject) + 1 };
    return {
      destination: mail({ action, folder: "Out" }),
      config: box.config(),
      bodies: SUBJECTS.map(bodyOf),
      delivered: async () => (await box.subjects("Out")).map(bodyOf),
      sabotage: () => box.session((client) => client.mailboxDelete("Out")),
    };
  });
  for (const { name, run } of checks) dovecotTest(`${action} ${name}`, run);
}
