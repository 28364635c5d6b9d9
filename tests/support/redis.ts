import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import process from "node:process";
import { Redis } from "ioredis";
import { findProgram, freePort, testNeeding } from "./peers.ts";
import { tempFolder } from "./temp.ts";

const program = findProgram("redis-server");

/** `test`, for what needs Redis. */
export const redisTest = testNeeding(program, "apt-get install redis-server");
export const hasRedis = program !== undefined;

/**
 * Starts a Redis on a free loopback port. With `aof` it keeps every write that it confirmed through
 * `halt()` and `resume()`; without, it comes back empty. With `sentinel`, the text of a
 * configuration, it is a Sentinel. End it with `remove()`.
 */
export async function startRedis({ aof = false, password = undefined, args = [], sentinel } = {}) {
  const folder = tempFolder();
  let child, exited, port;
  const kill = () => child.kill("SIGKILL");

  const launch = async () => {
    child = spawn(program, [
      ...sentinel ? [folder.write("sentinel.conf", sentinel), "--sentinel"] : [],
      ...["--port", String(port), "--bind", "127.0.0.1", "--dir", folder.root, "--save", ""],
      ...aof ? ["--appendonly", "yes", "--appendfsync", "always"] : [],
      ...password ? ["--requirepass", password] : [],
      ...args,
    ], { stdio: ["ignore", "pipe", "inherit"] });
    process.once("exit", kill);
    exited = new Promise((resolve) => child.once("close", resolve))
      .then(() => void process.off("exit", kill));
    let log = "";
    await new Promise((resolve, reject) => {
      child.stdout.on(
        "data",
        (text) => /Ready to accept|Sentinel ID/.test(log += text) && resolve(),
      );
      exited.then(() => reject(new Error(`Redis did not start:\n${log}`)));
    });
  };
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

  const url = `redis://${password ? `:${encodeURIComponent(password)}@` : ""}127.0.0.1:${port}`;
  const server = {
    port,
    url,
    /** Runs one command on a connection of its own. */
    async call(...words) {
      const client = new Redis(url, { retryStrategy: null }).on("error", () => {});
      try {
        return await client.call(...words);
      } finally {
        client.disconnect();
      }
    },
    /** As `call`, without giving the event loop a turn. Gives what redis-cli prints. */
    callSync: (...words) =>
      execFileSync("redis-cli", ["-u", url, ...words.map(String)], { encoding: "utf8" }).trim(),
    /** Makes it the read-only replica of a master that never answers, until the result is called. */
    async demote() {
      const master = createServer((socket) => socket.on("error", () => {}).resume());
      await once(master.listen(0, "127.0.0.1"), "listening");
      await server.call("REPLICAOF", "127.0.0.1", master.address().port);
      return () => server.call("REPLICAOF", "NO", "ONE").finally(() => master.close());
    },
    /** Sends it a signal, such as SIGSTOP. */
    signal: (name) => process.kill(child.pid, name),
    /** Kills it, as a crash would. */
    halt: () => (kill(), exited),
    /** Starts it again, on the same port and folder. */
    resume: launch,
    restart: () => server.halt().then(launch),
    remove: () => server.halt().then(folder.remove),
  };
  return server;
}

/** Runs `body` with a Redis of its own. */
export async function withRedis(body, options) {
  const server = await startRedis(options);
  try {
    return await body(server);
  } finally {
    await server.remove();
  }
}
