import assert from "node:assert/strict";
import { closeSync, createReadStream, openSync, readFileSync, writeSync } from "node:fs";
import { context, craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { postgres } from "@waycraft/waycraft/postgres";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { parse } from "csv-parse";
import pg from "pg";
import { sql, withPostgres } from "../support/postgres.ts";
import { withFolder } from "../support/temp.ts";
import { CREATE_ORDERS, jsonlCheck, runRoute, toJsonl } from "./database_jobs.ts";
import { writeCsv } from "./files_jobs.ts";
import { compare } from "./measure.ts";

const ROWS = 1_000_000;
const BATCH = 1000;
const UPSERT = `INSERT INTO orders
  SELECT * FROM unnest($1::integer[], $2::text[], $3::text[], $4::numeric[])
  ON CONFLICT (id) DO UPDATE SET name = excluded.name, city = excluded.city, total = excluded.total`;

async function withClient(url, work) {
  const client = new pg.Client(url);
  await client.connect();
  await work(client).finally(() => client.end());
}

const upsertByHand = (url, path) =>
  withClient(url, async (client) => {
    let rows = [];
    const flush = async () => {
      const names = ["id", "name", "city", "total"];
      await client.query(UPSERT, names.map((name) => rows.map((row) => row[name])));
      rows = [];
    };
    for await (const row of createReadStream(path).pipe(parse({ columns: true }))) {
      if (rows.push(row) === BATCH) await flush();
    }
    if (rows.length > 0) await flush();
  });

const exportByHand = (url, path) =>
  withClient(url, async (client) => {
    const file = openSync(path, "w");
    await client.query("BEGIN; DECLARE c NO SCROLL CURSOR FOR SELECT * FROM orders ORDER BY id");
    for (let rows; (rows = (await client.query(`FETCH ${BATCH} FROM c`)).rows).length > 0;) {
      writeSync(file, rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
    }
    await client.query("COMMIT");
    closeSync(file);
  });

await withPostgres(({ url }) =>
  withFolder({}, async ({ path }) => {
    const db = postgres({ url });
    const [input, output] = [path("in.csv"), path("out.jsonl")];
    writeCsv(input, ROWS);
    await sql(url, CREATE_ORDERS);
    const checkTable = async () => {
      const [{ count }] = await sql(
        url,
        `SELECT count(*)::integer FROM orders
          WHERE name = 'Name, ' || id AND city = 'Zürich' AND total = id % 997 + 0.5`,
      );
      assert.equal(count, ROWS);
      await sql(url, "TRUNCATE orders");
    };
    const load = () =>
      runRoute(
        craft().from(csv({ path: input, chunked: true })).to(db.table("orders", { key: "id" })),
      );
    await compare({
      work: "CSV into a PostgreSQL upsert, 1,000,000 rows",
      baseline: "csv-parse with `unnest` batches of 1,000",
      atLeast: 0.8,
      ours: () => load().then(() => checkTable),
      theirs: () => upsertByHand(url, input).then(() => checkTable),
    });

    const once = (isOn, destination) => async () => {
      const route = craft().id(crypto.randomUUID());
      const source = csv({ path: input, chunked: true, resume: true });
      const state = sqliteState({ path: path("state.db") });
      await context().with({ state }).routes(
        (isOn ? route.exactlyOnce() : route).from(source).to(destination.adapter),
      ).build().run();
      return destination.check;
    };
    const checkFile = () => assert.equal(readFileSync(output, "utf8").split("\n").length, ROWS + 1);
    const destinations = {
      "a file": { adapter: jsonl({ path: output, truncate: true }), check: checkFile },
      "PostgreSQL": { adapter: db.table("orders", { key: "id" }), check: checkTable },
    };
    for (const [name, destination] of Object.entries(destinations)) {
      await compare({
        work: `\`exactlyOnce()\` from CSV to ${name}, 1,000,000 rows`,
        baseline: "the same job without it",
        atLeast: 0.7,
        ours: once(true, destination),
        theirs: once(false, destination),
      });
    }

    await load();
    await sql(url, "VACUUM ANALYZE orders");
    const check = jsonlCheck(ROWS);
    for (const [words, options] of [["", {}], [", by a cursor column", { cursor: "id" }]]) {
      await compare({
        work: `A PostgreSQL table to JSONL${words}, 1,000,000 rows`,
        baseline: "`DECLARE` and `FETCH 1000` with grouped writes",
        atLeast: 0.8,
        ours: () => toJsonl(db.table("orders", options), output).then(() => () => check(output)),
        theirs: () => exportByHand(url, output).then(() => () => check(output)),
      });
    }
  })
);
