import { Buffer } from "node:buffer";
import { execFileSync, spawn } from "node:child_process";
import { chmodSync, chownSync, existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { ImapFlow } from "imapflow";
import { loopbackCertificate } from "./certificate.ts";
import { findProgram, freePort, testNeeding, until } from "./peers.ts";
import { tempFolder } from "./temp.ts";

const program = findProgram("dovecot");

/** `test`, for what needs an IMAP server. */
export const dovecotTest = testNeeding(program, "apt-get install dovecot-imapd");
export const hasDovecot = program !== undefined;
/** Every user's password, and every user's access token. */
export const PASSWORD = "correct-horse-battery";

const id = (...words) => execFileSync("id", words, { encoding: "utf8" }).trim();

/** A message's text. A header that is `undefined` is left out. */
export function rawMail({ text = "Hello.", ...headers } = {}) {
  const all = { From: "ann@example.com", To: "desk@example.com", Subject: "Hello", ...headers };
  const lines = Object.entries(all).filter(([, value]) => value !== undefined);
  return `${lines.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n${text}\r\n`;
}

function configuration({ root, port, tlsPort, owner, settings }) {
  const unprivileged = `
    default_internal_user = ${owner.name}
    default_internal_group = ${owner.group}
    default_login_user = ${owner.name}`;
  return `
    base_dir = ${root}/run
    state_dir = ${root}/state
    log_path = ${root}/log
    protocols = imap
    listen = 127.0.0.1
    ssl = ${tlsPort ? `yes\nssl_cert = <${root}/cert.pem\nssl_key = <${root}/key.pem` : "no"}
    disable_plaintext_auth = no
    auth_mechanisms = plain login xoauth2 oauthbearer
    auth_failure_delay = 0
    first_valid_uid = 1
    mail_location = maildir:~/Maildir
    mail_fsync = never
    mail_max_userip_connections = 100
    ${process.getuid() === 0 ? "" : unprivileged}
    passdb {
      driver = static
      args = password=${PASSWORD} nodelay=y
    }
    userdb {
      driver = static
      args = uid=${owner.uid} gid=${owner.gid} home=${root}/mail/%u
    }
    service anvil {
      chroot =
      unix_listener anvil-auth-penalty {
        mode = 0
      }
    }
    service imap-login {
      chroot =
      service_count = 0
      inet_listener imap {
        port = ${port}
      }
      inet_listener imaps {
        port = ${tlsPort}
      }
    }
    ${settings}
  `;
}

/** One user's mail, seen from outside the code under test. Each call has its own connection. */
function mailboxOf(server, user, home, owner) {
  const auth = { user, pass: PASSWORD };
  const options = { host: "127.0.0.1", port: server.port, secure: false, auth };
  const session = async (body) => {
    const client = new ImapFlow({ ...options, doSTARTTLS: false, logger: false });
    await client.on("error", () => {}).connect();
    try {
      return await body(client);
    } finally {
      await client.logout().catch(() => {});
      client.close();
    }
  };
  const box = {
    user,
    /** The connection options that reach it. */
    options,
    /** A context's configuration, with it as the default account. */
    config: (more) => ({ mail: { accounts: { default: { imap: { ...options, ...more } } } } }),
    session,
    create: (folder) => session((client) => client.mailboxCreate(folder)),
    /** Appends messages: text, bytes, or what `rawMail` takes. Resolves with their UIDs. */
    append: (messages, { folder = "INBOX", flags = [], date = undefined } = {}) =>
      session(async (client) => {
        const uids = [];
        for (const each of [messages].flat()) {
          const raw = typeof each === "string" || each instanceof Uint8Array ? each : rawMail(each);
          uids.push((await client.append(folder, Buffer.from(raw), flags, date)).uid);
        }
        return uids;
      }),
    /** Writes `count` messages straight into the inbox's maildir, which is far faster. */
    async fill(count, make) {
      await box.list();
      const stamp = Math.floor(Date.now() / 1000);
      for (let n = 0; n < count; n++) {
        const name = `${stamp}.M${String(n).padStart(6, "0")}P${crypto.randomUUID()}`;
        const path = join(home, "Maildir/new", name);
        writeFileSync(path, rawMail(make(n)));
        chownSync(path, owner.uid, owner.gid);
      }
    },
    /** Each message's `uid`, `subject` and `flags`, in order. */
    list: (folder = "INBOX") =>
      session(async (client) => {
        if ((await client.mailboxOpen(folder, { readOnly: true })).exists === 0) return [];
        const all = await client.fetchAll("1:*", { uid: true, flags: true, envelope: true });
        // News of another session's change comes as one more row, with no envelope.
        return all.filter(({ envelope }) => envelope).map(({ uid, envelope, flags }) => ({
          uid,
          subject: envelope.subject,
          flags: [...flags].filter((flag) => flag !== "\\Recent").sort(),
        }));
      }),
    subjects: async (folder) => (await box.list(folder)).map(({ subject }) => subject),
    /** The subjects of the messages that are marked seen. */
    seen: async (folder) =>
      (await box.list(folder)).filter(({ flags }) => flags.includes("\\Seen"))
        .map(({ subject }) => subject),
  };
  return box;
}

/**
 * Starts a Dovecot on a free loopback port. With `tls` it offers STARTTLS there, and TLS on
 * `tlsPort`. `settings` are more lines of its configuration. End it with `remove()`.
 */
export async function startDovecot({ tls = false, settings = "" } = {}) {
  const folder = tempFolder();
  const { root } = folder;
  // Dovecot refuses to keep mail as root.
  const name = process.getuid() === 0 ? "nobody" : id("-un");
  const owner = { name, group: id("-gn", name), uid: +id("-u", name), gid: +id("-g", name) };
  chmodSync(root, 0o755);
  mkdirSync(folder.path("mail"));
  chownSync(folder.path("mail"), owner.uid, owner.gid);
  if (tls) {
    folder.write("key.pem", loopbackCertificate().key);
    folder.write("cert.pem", loopbackCertificate().cert);
  }
  let child, exited;
  let users = 0;
  // It leads a process group of its own, which holds the processes that serve its clients.
  const kill = () => {
    try {
      if (child) process.kill(-child.pid, "SIGKILL");
    } catch { /* It has ended already. */ }
    child = undefined;
  };

  const launch = async () => {
    folder.write("log", "");
    rmSync(folder.path("run"), { recursive: true, force: true });
    const file = folder.write("conf", configuration({ ...server, root, owner, settings }));
    child = spawn(program, ["-F", "-c", file], { detached: true, stdio: "ignore" });
    process.once("exit", kill);
    // `deno test --filter` runs no `after` hook, and sends only this event.
    globalThis.addEventListener?.("unload", kill);
    let ended = false;
    exited = new Promise((resolve) => child.once("exit", resolve)).then(() => {
      ended = true;
      process.off("exit", kill);
      globalThis.removeEventListener?.("unload", kill);
    });
    await until("Dovecot", () => ended || server.log().includes("starting up"));
    if (ended) throw new Error(`Dovecot did not start:\n${server.log()}`);
  };
  // A port may be taken between its choice and its use, or not be free yet after a kill.
  const launchSoon = async (choosePorts) => {
    for (let tries = 1;; tries++) {
      await choosePorts();
      try {
        return await launch();
      } catch (error) {
        if (tries === 10) throw error;
      }
    }
  };

  const server = {
    port: 0,
    tlsPort: 0,
    log: () => existsSync(folder.path("log")) ? folder.read("log") : "",
    /** A user's mail. A new name, which is the default, has an empty inbox. */
    mailbox: (user = `user${++users}`) => mailboxOf(server, user, join(root, "mail", user), owner),
    /** Kills it and its sessions, as a crash would. */
    halt: () => (kill(), exited),
    /** Starts it again, on the same ports and mail. */
    resume: () => launchSoon(() => {}),
    restart: () => server.halt().then(server.resume),
    remove: () => server.halt().then(folder.remove),
  };
  await launchSoon(async () => {
    server.port = await freePort();
    if (tls) server.tlsPort = await freePort();
  });
  return server;
}

/** Runs `body` with a Dovecot of its own, and a new user's mail on it. */
export async function withDovecot(body, options) {
  const server = await startDovecot(options);
  try {
    return await body(server.mailbox(), server);
  } finally {
    await server.remove();
  }
}
