import { connect, createServer } from "node:net";
import { after } from "node:test";
import { craft, simple } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { dovecotTest, startDovecot } from "../support/dovecot.ts";
import { until } from "../support/peers.ts";

/** A `test` whose body gets a new user's mail, on one Dovecot that the whole file shares. */
export function mailboxTests(options) {
  let started;
  after(async () => await (await started)?.remove());
  const server = () => started ??= startDovecot(options);
  const test = (name, body) =>
    dovecotTest(name, async () => await body((await server()).mailbox(), await server()));
  return Object.assign(test, { server });
}

export const titled = (...subjects) => subjects.map((Subject) => ({ Subject }));

/** Runs `body` while the routes run, and stops them. */
export async function running(config, routes, body) {
  const t = testContext().with(config).routes(routes).build();
  try {
    await t.startAndWaitReady();
    await body(t);
  } finally {
    await t.stop();
  }
  return t;
}

export const count = (list, length) => until(`${length} items`, () => list.length >= length);

/** Runs one body through the steps that `build` adds, and gives the last body or throws the error. */
export async function once(config, body, build) {
  let result;
  const route = build(craft().from(simple([body]))).to((exchange) => void (result = exchange.body));
  const t = testContext().with(config).routes(route).build();
  await t.test();
  if (t.errors.length > 0) throw t.errors[0];
  return result;
}

/** Runs `body` with a loopback relay to a test's own server, which can be made to misbehave. */
export async function withRelay(port, body) {
  const sockets = new Set();
  const relay = {
    connections: 0,
    refuses: false,
    /** All that clients sent. */
    sent: "",
    /** May change what a client sends. */
    rewrite: undefined,
    /** May give the reply to what a client sends, which the server then never sees. */
    answer: undefined,
    /** The connections that are open now pass nothing more, and stay open. */
    freeze: () => sockets.forEach((socket) => socket.frozen = true),
    cut: () => sockets.forEach((socket) => socket.destroy()),
    open: () => sockets.size / 2,
  };
  const server = createServer((near) => {
    relay.connections++;
    if (relay.refuses) return near.destroy();
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from.setNoDelay());
      from.on("error", () => {}).on("close", () => (sockets.delete(from), to.end()));
      from.on("data", (bytes) => {
        if (from === near) relay.sent += bytes;
        const answer = from === near && relay.answer?.(String(bytes));
        if (answer) near.write(answer);
        else if (!from.frozen) {
          to.write(from === near && relay.rewrite ? relay.rewrite(String(bytes)) : bytes);
        }
      });
    }
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  try {
    return await body(Object.assign(relay, { port: server.address().port }));
  } finally {
    relay.cut();
    server.close();
  }
}

/** Dovecot compresses a session unless it is told not to offer that, and a relay must read it. */
export const READABLE = {
  settings: "imap_capability = IMAP4rev1 IDLE NAMESPACE UIDPLUS MOVE LITERAL+ SASL-IR",
};

/** Deletes or renames a folder, and makes it again with these messages, whose UIDs start over. */
export async function renumber(box, folder, messages, renameTo) {
  await box.session((client) =>
    renameTo ? client.mailboxRename(folder, renameTo) : client.mailboxDelete(folder)
  );
  await box.create(folder);
  await box.append(messages, { folder });
}
