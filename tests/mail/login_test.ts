import assert from "node:assert/strict";
import { inspect } from "node:util";
import { craft, simple } from "@waycraft/waycraft";
import { mail } from "@waycraft/waycraft/mail";
import { loopbackCertificate } from "../support/certificate.ts";
import { dovecotTest, PASSWORD, withDovecot } from "../support/dovecot.ts";
import { recordingLogger } from "../support/routes.ts";
import { mailboxTests, once, running, titled, withRelay } from "./support.ts";

const test = mailboxTests({ tls: true });
const trusted = () => ({ tls: { ca: loopbackCertificate().ca } });
const fetchWith = (options) =>
  once({}, {}, (route) => route.to(mail("INBOX", { ...options, markSeen: false })));

test(
  "a wrong password fails the start once, naming the account and not the secret",
  (box, server) =>
    withRelay(server.port, async (relay) => {
      const auth = { user: box.user, pass: "hunter2-wrong" };
      const imap = { ...box.options, ...trusted(), port: relay.port, auth };
      const idle = () => craft().from(simple([]));
      for (
        const route of [
          craft().from(mail("INBOX", { account: "support" })).to(() => {}),
          idle().enrich(mail("INBOX")),
          idle().to(mail({ action: "append", folder: "INBOX" })),
        ]
      ) {
        const logger = recordingLogger();
        relay.connections = 0;
        const config = { mail: { accounts: { support: { imap } } }, log: { logger } };
        const error = await running(config, route, () => {}).catch((error) => error);
        assert.equal(error.cause.code, "RC5012");
        assert.match(error.message, /login to the IMAP account "support" \(user\d+@127/);
        assert.doesNotMatch(inspect([error, logger.entries], { depth: 10 }), /hunter2/);
        assert.equal(relay.connections, 1);
      }
    }),
);

test("an access token logs in, given as it is or by a function", async (box, server) => {
  await box.append(titled("a"));
  for (const accessToken of [PASSWORD, () => Promise.resolve(PASSWORD)]) {
    const found = await fetchWith({
      ...box.options,
      ...trusted(),
      auth: { user: box.user, accessToken },
    });
    assert.equal(found.length, 1);
  }
  assert.match(server.log(), new RegExp(`user=<${box.user}>, method=(OAUTHBEARER|XOAUTH2)`));
});

test("certificates are verified by default, under TLS and STARTTLS", async (box, server) => {
  await box.append(titled("a"));
  const { host, auth } = box.options;
  for (const options of [{ host, auth, port: server.tlsPort }, box.options]) {
    await assert.rejects(fetchWith(options), /certificate.*tls\.ca/);
    await assert.rejects(
      fetchWith({ ...options, tls: { ...trusted().tls, servername: "other.example" } }),
      /certificate/,
    );
    assert.equal((await fetchWith({ ...options, ...trusted() })).length, 1);
    assert.equal((await fetchWith({ ...options, tls: { rejectUnauthorized: false } })).length, 1);
  }
  await assert.rejects(fetchWith({ host, auth, port: server.port }), /Set secure: false/);
});

test("a missing folder fails the start", async (box) => {
  const route = craft().from(mail("Nowhere", trusted())).to(() => {});
  await assert.rejects(running(box.config(), route, () => {}), /open the folder "Nowhere"/);
});

dovecotTest(
  "requireTLS keeps the password from a server that has no TLS",
  () =>
    withDovecot((box, server) =>
      withRelay(server.port, async (relay) => {
        await assert.rejects(
          fetchWith({ ...box.options, port: relay.port, requireTLS: true }),
          /requireTLS/,
        );
        assert.doesNotMatch(relay.sent, /LOGIN|AUTHENTICATE/);
      })
    ),
);
