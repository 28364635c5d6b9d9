import { spawn } from "node:child_process";
import { realpathSync } from "node:fs";
import { delimiter, dirname } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { connect } from "amqplib";
import { loopbackCertificate } from "./certificate.ts";
import { accepts, findProgram, freePort, testNeeding, until } from "./peers.ts";
import { tempFolder } from "./temp.ts";

// The second is for the copy of the tests that Node and Bun run, in out/runtimes/NAME.
const installed = ["../..", "../../../../.."].map((root) =>
  fileURLToPath(new URL(`${root}/.ci/tools/conda/rabbitmq-server/bin`, import.meta.url))
);
const program = findProgram("rabbitmq-server", installed);

/** `test`, for what needs RabbitMQ. */
export const rabbitTest = testNeeding(
  program,
  "micromamba create -p .ci/tools/conda/rabbitmq-server -c conda-forge rabbitmq-server",
);
export const hasRabbit = program !== undefined;
const LOGIN = `waycraft:${encodeURIComponent("s3cret/pw")}`;

/** Starts a program in a process group of its own, since RabbitMQ's script has children. */
function startGroup(command, args, env) {
  const child = spawn(command, args, { env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const group = { log: "", hasEnded: false };
  const kill = () => group.hasEnded || process.kill(-child.pid, "SIGKILL");
  for (const output of [child.stdout, child.stderr]) {
    output.on("data", (text) => group.log = (group.log + text).slice(-8000));
  }
  process.once("exit", kill);
  const exited = new Promise((resolve) => child.once("exit", resolve)).then(() => {
    group.hasEnded = true;
    process.off("exit", kill);
  });
  return Object.assign(group, { exited, end: () => (kill(), exited) });
}

/**
 * Starts a RabbitMQ on free loopback ports, with TLS on `tlsPort`. It keeps what it confirmed through
 * `halt()` and `resume()`. End it with `remove()`.
 */
export async function startRabbit() {
  const ports = new Set();
  while (ports.size < 4) ports.add(await freePort());
  const [port, tlsPort, epmdPort, distributionPort] = ports;
  const folder = tempFolder({ ...loopbackCertificate(), plugins: "[]." });
  const config = folder.write(
    "rabbit.conf",
    `listeners.tcp.1 = 127.0.0.1:${port}
listeners.ssl.1 = 127.0.0.1:${tlsPort}
ssl_options.certfile = ${folder.path("cert")}
ssl_options.keyfile = ${folder.path("key")}
ssl_options.verify = verify_none
distribution.listener.interface = 127.0.0.1
default_user = waycraft
default_pass = s3cret/pw
`,
  );
  const env = {
    PATH: [dirname(program), process.env.PATH].join(delimiter),
    HOME: folder.root,
    LANG: "C.UTF-8",
    ERL_EPMD_ADDRESS: "127.0.0.1",
    ERL_EPMD_PORT: String(epmdPort),
    RABBITMQ_NODENAME: "test@localhost",
    // Quorum queues then report their lengths often enough for a test to wait on them.
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "-rabbit quorum_tick_interval 500",
    RABBITMQ_DIST_PORT: String(distributionPort),
    RABBITMQ_CONFIG_FILE: config,
    RABBITMQ_MNESIA_BASE: folder.path("data"),
    RABBITMQ_LOG_BASE: folder.path("log"),
    RABBITMQ_ENABLED_PLUGINS_FILE: folder.path("plugins"),
  };
  const beside = (name) => findProgram(name, [dirname(program), dirname(realpathSync(program))]);
  const epmd = startGroup(beside("epmd"), ["-address", "127.0.0.1", "-port", `${epmdPort}`], env);
  await until("epmd to start", () => accepts(epmdPort));
  let node;
  const launch = async () => {
    node = startGroup(program, [], env);
    await until("RabbitMQ to start", () => {
      if (node.hasEnded) throw new Error(`RabbitMQ did not start:\n${node.log}`);
      return /completed with \d+ plugins/.test(node.log) && accepts(port);
    }, 180_000);
  };

  const server = {
    port,
    tlsPort,
    urlOn: (port, scheme = "amqp") => `${scheme}://${LOGIN}@127.0.0.1:${port}`,
    /** Runs `body` with a confirming channel of the bare client, on a connection of its own. */
    async bare(body) {
      const login = { hostname: "127.0.0.1", port, username: "waycraft", password: "s3cret/pw" };
      const connection = (await connect(login, { noDelay: true })).on("error", () => {});
      try {
        return await body((await connection.createConfirmChannel()).on("error", () => {}));
      } finally {
        await connection.close().catch(() => {});
      }
    },
    /** Runs `rabbitmqctl`. */
    async control(...words) {
      const run = startGroup(beside("rabbitmqctl"), words, env);
      await run.exited;
      return run.log;
    },
    /** Kills it, as a crash would. */
    halt: () => node.end().then(() => until("its port to close", async () => !await accepts(port))),
    /** Starts it again, on the same ports and folder. */
    resume: launch,
    remove: () => node.end().then(epmd.end).then(folder.remove),
  };
  await launch().catch((error) => server.remove().then(() => Promise.reject(error)));
  return server;
}
