import { execFileSync, spawn } from "node:child_process";
import { chmodSync, chownSync, existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import pg from "pg";
import { findProgram, freePort, testNeeding } from "./peers.ts";
import { tempFolder } from "./temp.ts";

const DEBIAN = "/usr/lib/postgresql";
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
const initdb = findProgram("initdb", versions.map((version) => join(DEBIAN, version, "bin")));
const PASSWORD = "s3cret/pw";

/** `test`, for what needs PostgreSQL. */
export const postgresTest = testNeeding(initdb, "apt-get install postgresql");
export const hasPostgres = initdb !== undefined;

/** PostgreSQL and PgBouncer refuse to run as root. */
export function unprivileged() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

/**
 * Starts a PostgreSQL on a free loopback port. It keeps what was committed through `halt()` and
 * `resume()`. With `tls`, a `key` and a `cert`, it also speaks TLS. End it with `remove()`.
 */
export async function startPostgres({ tls, fsync = false } = {}) {
  const folder = tempFolder({ password: PASSWORD });
  const user = unprivileged();
  if (user.uid) chownSync(folder.root, user.uid, user.gid);
  const tlsSettings = tls ? ["-c", "ssl=on"] : [];
  for (const name of tls ? ["key", "cert"] : []) {
    const path = folder.write(name, tls[name]);
    chmodSync(path, 0o600);
    if (user.uid) chownSync(path, user.uid, user.gid);
    tlsSettings.push("-c", `ssl_${name}_file=${path}`);
  }
  const data = folder.path("data");
  let child, exited, port, databases = 0;
  // SIGQUIT is the abrupt stop that also ends its children.
  const kill = () => child.kill("SIGQUIT");

  /** Resolves when the program prints `ready`, or, without one, when it succeeds. */
  const run = (program, args, ready) =>
    new Promise((resolve, reject) => {
      let log = "";
      child = spawn(program, args, {
        ...user,
        cwd: folder.root,
        stdio: ["ignore", "ignore", "pipe"],
      });
      child.stderr.on("data", (text) => {
        log += text;
        if (ready && log.includes(ready)) resolve();
      });
      process.once("exit", kill);
      exited = new Promise((done) => child.once("close", done)).then((code) => {
        process.off("exit", kill);
        if (code === 0 && !ready) resolve();
        else reject(new Error(`${program} failed:\n${log}`));
      });
    });
  const launch = () =>
    run(join(dirname(initdb), "postgres"), [
      ...["-D", data, "-p", String(port), "-h", "127.0.0.1", "-k", ""],
      // Only processes are killed here, never the machine, so the disk need not be waited for.
      ...["-c", `fsync=${fsync}`, "-c", "shared_buffers=16MB", "-c", "lc_messages=C"],
      ...tlsSettings,
    ], "ready to accept connections");

  await run(initdb, [
    ...["-D", data, "-U", "waycraft", "-E", "UTF8", "--no-locale", "--no-sync"],
    ...["-A", "scram-sha-256", "--pwfile", folder.path("password")],
  ]);
  // Another test may take the port between its choice and its use.
  for (let tries = 1;; tries++) {
    port = await freePort();
    try {
      await launch();
      break;
    } catch (error) {
      if (tries === 3) throw error;
    }
  }

  const urlOf = (name) =>
    `postgres://waycraft:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/${name}`;
  const server = {
    port,
    url: urlOf("postgres"),
    /** Makes an empty database, and gives its URL. */
    async newDatabase() {
      const name = `test_${++databases}`;
      await sql(server.url, `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
    /**
     * As a failover does: ends every session of a database, and makes those that begin before
     * the returned function is called read-only for as long as they last.
     */
    async demote(url) {
      const name = new URL(url).pathname.slice(1);
      const run = (text) => sql(urlOf("template1"), text);
      await run(`ALTER DATABASE ${name} SET default_transaction_read_only = on`);
      await run(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}'`);
      return () => run(`ALTER DATABASE ${name} RESET default_transaction_read_only`);
    },
    /** Stops it abruptly, as a crash would. */
    halt: () => (kill(), exited),
    /** Starts it again, on the same port and folder. */
    resume: launch,
    restart: () => server.halt().then(launch),
    remove: () => server.halt().then(folder.remove),
  };
  return server;
}

/** Runs one statement on a connection of its own, and gives its rows. */
export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** Runs `body` with a PostgreSQL of its own. */
export async function withPostgres(body, options) {
  const server = await startPostgres(options);
  try {
    return await body(server);
  } finally {
    await server.remove();
  }
}
