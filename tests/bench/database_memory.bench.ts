import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createServer } from "node:http";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { poll } from "@waycraft/waycraft";
import { mysql } from "@waycraft/waycraft/mysql";
import { postgres } from "@waycraft/waycraft/postgres";
import { sqlite } from "@waycraft/waycraft/sqlite";
import mysqlDriver from "mysql2/promise";
import { startMariadb } from "../support/mariadb.ts";
import { sql, withPostgres } from "../support/postgres.ts";
import { withFolder } from "../support/temp.ts";
import { CREATE_ORDERS, fillOrders, jsonlCheck, orderAt, toJsonl } from "./database_jobs.ts";
import { median, report, scriptCommand } from "./measure.ts";

const SIZES = [200_000, 2_000_000];
const RUNS = 3;
const OPEN = {
  PostgreSQL: (url) => postgres({ url }),
  MariaDB: (url) => mysql({ url }),
  SQLite: (path) => sqlite({ path }),
};

function sourceOf(system, kind, url) {
  if (kind === "poll") return poll({ url, cursor: { query: "after", of: ({ id }) => id } });
  const db = OPEN[system](url);
  return kind === "query"
    ? db.query("SELECT * FROM orders ORDER BY id")
    : db.table("orders", { cursor: "id" });
}

/** `prepare(rows)` gives the address of a source with so many rows. */
async function measure(system, kinds, output, prepare) {
  const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
  const peaks = Object.fromEntries(kinds.map((kind) => [kind, []]));
  for (const rows of SIZES) {
    const url = await prepare(rows);
    // SQLite has no decimals, and gives a number.
    const rowAt = (n) => ({ ...orderAt(n), ...system === "SQLite" && { total: n % 997 + 0.5 } });
    const check = jsonlCheck(rows, rowAt);
    for (const kind of kinds) {
      const found = [];
      for (let run = 0; run < RUNS; run++) {
        const job = await promisify(execFile)(command, [...args, system, kind, url, output]);
        await check(output);
        found.push(Number(job.stdout) / 2 ** 20);
      }
      peaks[kind].push(median(found));
    }
  }
  for (const [kind, [small, large]] of Object.entries(peaks)) {
    assert.ok(small > 0);
    report({
      work: `Peak memory of \`${kind}\` on ${system} to JSONL, 2,000,000 rows`,
      baseline: "the same job with 200,000",
      measured: `${large.toFixed(0)} MiB beside ${small.toFixed(0)} MiB`,
      ratio: large / small,
      of: "memory",
      atMost: 1.2,
    });
  }
}

async function measureAll({ path }) {
  const [output, kinds] = [path("out.jsonl"), ["query", "table"]];
  await withPostgres((server) =>
    measure("PostgreSQL", kinds, output, async (rows) => {
      const url = await server.newDatabase();
      await sql(
        url,
        `${CREATE_ORDERS}; ${fillOrders(`generate_series(0, ${rows - 1}) n`)}; ANALYZE`,
      );
      return url;
    })
  );

  const mariadb = await startMariadb();
  await measure("MariaDB", kinds, output, async (rows) => {
    const url = await mariadb.newDatabase();
    const connection = await mysqlDriver.createConnection(url);
    await connection.query(CREATE_ORDERS);
    await connection.query(fillOrders(`(SELECT seq AS n FROM seq_0_to_${rows - 1}) s`));
    await connection.end();
    return url;
  }).finally(mariadb.remove);

  await measure("SQLite", kinds, output, (rows) => {
    const database = new DatabaseSync(path(`${rows}.db`));
    database.exec(`${CREATE_ORDERS};
      WITH RECURSIVE s (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM s WHERE n < ${rows - 1})
      ${fillOrders("s")}`);
    database.close();
    return path(`${rows}.db`);
  });

  const api = createServer((request, response) => {
    const [rows, from] = request.url.slice(1).split("/").map(Number);
    const link = from + 1000 < rows ? `</${rows}/${from + 1000}>; rel="next"` : "";
    response.writeHead(200, { "content-type": "application/json", link })
      .end(JSON.stringify(Array.from({ length: 1000 }, (_, at) => orderAt(from + at))));
  });
  await new Promise((listening) => api.listen(0, "127.0.0.1", listening));
  const urlFor = (rows) => `http://127.0.0.1:${api.address().port}/${rows}/0`;
  await measure("an API", ["poll"], output, urlFor).finally(() => api.close());
}

const [system, kind, url, output] = process.argv.slice(2);
if (system) {
  let peak = 0;
  const sampler = setInterval(() => peak = Math.max(peak, process.memoryUsage().rss), 10);
  await toJsonl(sourceOf(system, kind, url), output);
  clearInterval(sampler);
  console.log(String(peak));
} else await withFolder({}, measureAll);
