import { spawn } from "node:child_process";
import process from "node:process";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { findProgram, testNeeding } from "./peers.ts";
import { tempFolder } from "./temp.ts";

const program = findProgram("nats-server");

/** `test`, for what needs NATS. */
export const natsTest = testNeeding(program, "apt-get install nats-server");
export const hasNats = program !== undefined;

/**
 * Starts a NATS on a free loopback port. It keeps what it confirmed through `halt()` and `resume()`.
 * `files` are written to its folder, which is where `config` finds them. End it with `remove()`.
 */
export async function startNats({ jetstream = true, config = "", files = {} } = {}) {
  const folder = tempFolder({ ...files, "nats.conf": `${config}\nserver_name: test\n` });
  let child, exited, port = -1;
  const kill = () => child.kill("SIGKILL");

  const launch = async () => {
    child = spawn(program, [
      ...["-c", "nats.conf", "-a", "127.0.0.1", "-p", String(port)],
      ...jetstream ? ["-js", "-sd", folder.root] : [],
    ], { cwd: folder.root, stdio: ["ignore", "ignore", "pipe"] });
    process.once("exit", kill);
    exited = new Promise((resolve) => child.once("close", resolve))
      .then(() => void process.off("exit", kill));
    let log = "";
    await new Promise((resolve, reject) => {
      child.stderr.on("data", (text) => /Server is ready/.test(log += text) && resolve());
      exited.then(() => reject(new Error(`NATS did not start:\n${log}`)));
    });
    port = Number(log.match(/client connections on 127\.0\.0\.1:(\d+)/)[1]);
  };
  await launch();

  const server = {
    port,
    url: `nats://127.0.0.1:${port}`,
    /** Runs `body` with the bare client, on a connection of its own. */
    async bare(body) {
      const core = await connect({ servers: server.url, reconnect: false, noAsyncTraces: true });
      try {
        const manager = await jetstreamManager(core);
        return await body({ core, manager, jetstream: manager.jetstream() });
      } finally {
        await core.close();
      }
    },
    /** Kills it, as a crash would. */
    halt: () => (kill(), exited),
    /** Starts it again, on the same port and folder. */
    resume: launch,
    remove: () => server.halt().then(folder.remove),
  };
  return server;
}

/** Runs `body` with a NATS of its own. */
export async function withNats(body, options) {
  const server = await startNats(options);
  try {
    return await body(server);
  } finally {
    await server.remove();
  }
}
