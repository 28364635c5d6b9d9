import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import process from "node:process";
import { accepts, findProgram, freePort, testNeeding, until } from "./peers.ts";
import { hasPostgres, unprivileged } from "./postgres.ts";
import { withFolder } from "./temp.ts";

const program = findProgram("pgbouncer");

/** `test`, for what needs PgBouncer and PostgreSQL. */
export const pgbouncerTest = testNeeding(
  hasPostgres && program,
  "apt-get install postgresql pgbouncer",
);

/** Calls `body` with the URL of the database at `direct`, through a PgBouncer in transaction mode. */
export async function withPgbouncer(direct, body) {
  const url = new URL(direct);
  const port = await freePort();
  const files = {
    "users.txt": `"${url.username}" "${decodeURIComponent(url.password)}"\n`,
    "pgbouncer.ini": `[databases]
* = host=127.0.0.1 port=${url.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = 2
`,
  };
  return await withFolder(files, async ({ root: cwd }) => {
    chmodSync(cwd, 0o755);
    const child = spawn(program, ["pgbouncer.ini"], { ...unprivileged(), cwd, stdio: "ignore" });
    const [exited, kill] = [once(child, "close"), () => child.kill("SIGKILL")];
    process.once("exit", kill);
    try {
      await until("PgBouncer", () => accepts(port));
      url.port = port;
      return await body(url.href);
    } finally {
      kill();
      await exited;
      process.off("exit", kill);
    }
  });
}
