import { execFileSync, spawn } from "node:child_process";
import process from "node:process";
import driver from "mysql2/promise";
import { findProgram, freePort, testNeeding } from "./peers.ts";
import { tempFolder } from "./temp.ts";

const mariadbd = findProgram("mariadbd");
const PASSWORD = "s3cret/pw";

/** `test`, for what needs MariaDB. */
export const mariadbTest = testNeeding(mariadbd, "apt-get install mariadb-server");

/** Starts a MariaDB on a free loopback port. It is lenient and not in UTC, as many are. */
export async function startMariadb() {
  const folder = tempFolder({
    "init.sql": `CREATE USER IF NOT EXISTS waycraft@'127.0.0.1' IDENTIFIED BY '${PASSWORD}';
      GRANT ALL PRIVILEGES ON *.* TO waycraft@'127.0.0.1';
      REVOKE SUPER, READ_ONLY ADMIN ON *.* FROM waycraft@'127.0.0.1';
      CREATE USER IF NOT EXISTS admin@'127.0.0.1' IDENTIFIED BY '${PASSWORD}';
      GRANT ALL PRIVILEGES ON *.* TO admin@'127.0.0.1';`.replace(/^ +/gm, ""),
  });
  const common = [
    "--no-defaults",
    `--datadir=${folder.path("data")}`,
    `--tmpdir=${folder.root}`,
    ...process.getuid?.() === 0 ? ["--user=root"] : [],
    // Only processes are killed here, never the machine, so the disk need not be waited for.
    ...["--innodb-flush-log-at-trx-commit=2", "--innodb-log-file-size=16M", "--debug-no-sync"],
  ];
  execFileSync(findProgram("mariadb-install-db"), [...common, "--skip-test-db"], { stdio: "pipe" });
  let child, exited, port, databases = 0;
  const kill = () => child.kill("SIGKILL");
  const launch = () =>
    new Promise((resolve, reject) => {
      let log = "";
      child = spawn(mariadbd, [
        ...common,
        ...["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${folder.path("socket")}`],
        ...["--skip-name-resolve", `--init-file=${folder.path("init.sql")}`],
        ...["--sql-mode=", "--default-time-zone=+09:00", "--character-set-server=utf8mb4"],
      ], { stdio: ["ignore", "ignore", "pipe"] });
      child.stderr.on(
        "data",
        (text) => (log += text).includes("ready for connections") && resolve(),
      );
      process.once("exit", kill);
      exited = new Promise((done) => child.once("close", done)).then(() => {
        process.off("exit", kill);
        reject(new Error(`mariadbd failed:\n${log}`));
      });
    });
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

  const urlOf = (name, user = "waycraft") =>
    `mysql://${user}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/${name}`;
  const asAdmin = async (text) => {
    const connection = await driver.createConnection(urlOf("", "admin"));
    await connection.query(text).finally(() => connection.end());
  };
  const server = {
    port,
    /** Makes an empty database, and gives its URL. */
    async newDatabase() {
      await asAdmin(`CREATE DATABASE test_${++databases}`);
      return urlOf(`test_${databases}`);
    },
    /** Makes it read-only, as the old primary is after a failover, until the result is called. */
    async demote() {
      await asAdmin("SET GLOBAL read_only = 1");
      return () => asAdmin("SET GLOBAL read_only = 0");
    },
    remove: () => (kill(), exited.then(folder.remove)),
  };
  return server;
}
