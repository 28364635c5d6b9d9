import { Buffer } from "node:buffer";
import { SMTPServer } from "smtp-server";
import { loopbackCertificate } from "./certificate.ts";

export const SMTP_AUTH = { user: "desk@example.com", pass: "staple-horse-battery" };

const refusal = (responseCode, text) => Object.assign(new Error(text), { responseCode });

/**
 * Starts an SMTP server on a free loopback port. It answers a recipient such as `550@example.com`
 * with that code, and awaits `beforeAccept()`, which may return a code, before it takes a message.
 * `beforeRecipient(address, acceptedSoFar)` may return a code too.
 * `tls` is `"implicit"` or `"starttls"`.
 */
export async function startSmtp({ tls = undefined, ...more } = {}) {
  const { key, cert } = tls ? loopbackCertificate() : {};
  const peer = { received: [], logins: [], connections: 0, beforeAccept: () => {} };
  const server = new SMTPServer({
    ...tls ? { key, cert, secure: tls === "implicit" } : { disabledCommands: ["STARTTLS"] },
    authMethods: ["PLAIN", "LOGIN", "XOAUTH2"],
    authOptional: true,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onConnect: (_session, done) => (peer.connections++, done()),
    onAuth({ method, username, password, accessToken }, _session, done) {
      const secret = password ?? accessToken;
      peer.logins.push(method);
      if (secret === SMTP_AUTH.pass) return done(null, { user: username });
      // A careless server repeats what it was sent.
      done(refusal(535, `${secret} is wrong`));
    },
    onRcptTo({ address }, { envelope }, done) {
      const code = peer.beforeRecipient?.(address, envelope.rcptTo.length) ??
        Number(address.match(/^(\d{3})@/)?.[1]);
      done(code ? refusal(code, "Not this one") : undefined);
    },
    async onData(stream, { envelope, secure }, done) {
      const chunks = [];
      for await (const chunk of stream) chunks.push(chunk);
      const code = await peer.beforeAccept();
      if (code) return done(refusal(code, "Not this message"));
      const raw = Buffer.concat(chunks).toString();
      const head = raw.slice(0, raw.indexOf("\r\n\r\n")).replace(/\r\n[ \t]+/g, " ").split("\r\n");
      peer.received.push({
        from: envelope.mailFrom.address,
        to: envelope.rcptTo.map(({ address }) => address),
        headers: Object.fromEntries(
          head.map((line) => line.match(/^([^:]*): ?(.*)/)).map(([, n, v]) => [n.toLowerCase(), v]),
        ),
        raw,
        secure,
      });
      done();
    },
    ...more,
  }).on("error", () => {});
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const { port } = server.server.address();
  const options = { host: "127.0.0.1", port, secure: tls === "implicit", auth: SMTP_AUTH };
  return Object.assign(peer, {
    options,
    /** A context's configuration, with it as the default account. */
    config: (more) => ({ mail: { accounts: { default: { smtp: { ...options, ...more } } } } }),
    open: () => server.connections.size,
    /** Drops every connection, as a server does with idle ones. */
    hangUp: () => server.connections.forEach((connection) => connection.close()),
    close: () => new Promise((closed) => server.close(closed)),
  });
}

export async function withSmtp(body, options) {
  const peer = await startSmtp(options);
  try {
    return await body(peer);
  } finally {
    await peer.close();
  }
}
