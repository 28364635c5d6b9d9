// The three databases behind one shape, so that one suite runs on each. Tests look at a database
// through its own driver, and never through the code under test.
import { after, test } from "node:test";
import { mysql } from "@waycraft/waycraft/mysql";
import { postgres } from "@waycraft/waycraft/postgres";
import { sqlite } from "@waycraft/waycraft/sqlite";
import mysqlDriver from "mysql2/promise";
import pg from "pg";
import { mariadbTest, startMariadb } from "../support/mariadb.ts";
import { postgresTest, startPostgres } from "../support/postgres.ts";
import { tempFolder } from "../support/temp.ts";

const doubleQuoted = (name) => `"${name.replaceAll('"', '""')}"`;

export const SYSTEMS = {
  postgres: {
    test: postgresTest,
    start: startPostgres,
    open: (url, options) => postgres({ url, ...options }),
    async connect(url) {
      const types = { getTypeParser: (oid) => [20, 21, 23].includes(oid) ? Number : String };
      const client = new pg.Client({ connectionString: url, types }).on("error", () => {});
      await client.connect();
      const sql = async (text) => [await client.query(text)].flat().at(-1).rows;
      return { sql, end: () => client.end() };
    },
    quote: doubleQuoted,
    mark: (place) => `$${place}`,
    types: {
      serial: "serial PRIMARY KEY",
      time: "timestamp(6)",
      instant: "timestamptz",
      decimal: "numeric(38, 12)",
      json: "jsonb",
      bytes: "bytea",
    },
    series: (count) => `(SELECT generate_series(1, ${count}) AS n) AS series`,
    sleep: "pg_sleep(50)",
    running: "SELECT query AS text FROM pg_stat_activity WHERE state = 'active'",
    sessions: "SELECT pid FROM pg_stat_activity WHERE datname = current_database()",
  },
  mysql: {
    test: mariadbTest,
    start: startMariadb,
    open: (url, options) => mysql({ url, ...options }),
    async connect(uri) {
      const options = { uri, multipleStatements: true, dateStrings: true };
      const client = (await mysqlDriver.createConnection(options)).on("error", () => {});
      return { sql: async (text) => (await client.query(text))[0], end: () => client.end() };
    },
    quote: (name) => `\`${name.replaceAll("`", "``")}\``,
    mark: () => "?",
    types: {
      serial: "integer AUTO_INCREMENT PRIMARY KEY",
      time: "datetime(6)",
      instant: "timestamp(6) NULL",
      decimal: "decimal(38, 12)",
      json: "json",
      bytes: "blob",
    },
    series: (count) => `(SELECT seq AS n FROM seq_1_to_${count}) AS series`,
    sleep: "sleep(50)",
    running: "SELECT info AS text FROM information_schema.processlist WHERE info IS NOT NULL",
    sessions: "SELECT id FROM information_schema.processlist WHERE db = DATABASE()",
  },
  sqlite: {
    test,
    start() {
      const folder = tempFolder();
      let files = 0;
      return { newDatabase: () => folder.path(`${++files}.db`), remove: folder.remove };
    },
    open: (path, options) => sqlite({ path, ...options }),
    async connect(path) {
      const database = new (await import("node:sqlite")).DatabaseSync(path);
      database.exec("PRAGMA synchronous = OFF");
      const sql = (text) =>
        Promise.resolve(
          /^SELECT/.test(text)
            ? database.prepare(text).all().map((row) => ({ ...row }))
            : database.exec(text),
        );
      return { sql, end: () => database.close() };
    },
    quote: doubleQuoted,
    mark: () => "?",
    types: {
      serial: "integer PRIMARY KEY",
      time: "text",
      instant: "text",
      decimal: "text",
      json: "json",
      bytes: "blob",
    },
    series: (count) =>
      `(WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < ${count})
        SELECT n FROM s) AS series`,
  },
};

const servers = new Map();
after(async () => {
  for (const server of servers.values()) await (await server).remove();
});

/** Calls `body` with an empty database. Its server is started once, and lasts for the file. */
export async function withDatabase(name, body) {
  const system = SYSTEMS[name];
  if (!servers.has(name)) servers.set(name, system.start());
  const server = await servers.get(name);
  const url = await server.newDatabase();
  const connections = [];
  const connect = async () => {
    connections.push(await system.connect(url));
    return connections.at(-1).sql;
  };
  try {
    const sql = await connect();
    await body({ ...system, name, server, url, db: system.open(url), sql, connect });
  } finally {
    for (const { end } of connections) await end();
  }
}

/** Declares one test on each of the databases `names`. */
export function onEach(title, body, names = Object.keys(SYSTEMS)) {
  for (const name of names) {
    SYSTEMS[name].test(`${name}: ${title}`, { timeout: 15_000 }, () => withDatabase(name, body));
  }
}
