import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { repoPath, runCraft } from "../support/cli.ts";
import { postgresTest, sql, withPostgres } from "../support/postgres.ts";
import { withFolder } from "../support/temp.ts";

const EXAMPLE = repoPath("examples/api_sync/sync.ts");

/** Runs the example twice, and checks that the second run writes only the new customers. */
async function checkSync(cwd, DATABASE_URL, query) {
  const sync = async (env) => {
    const run = await runCraft(["run", EXAMPLE], { cwd, env: { DATABASE_URL, ...env } });
    assert.equal(run.code, 0, run.stderr);
  };
  await sync({});
  await query("UPDATE customers SET name = 'kept' WHERE id IN (1, 249, 250)");
  await sync({ CUSTOMERS: "260" });
  const names = (await query("SELECT name FROM customers ORDER BY id")).map(({ name }) => name);
  const nameOf = (id) => [1, 249, 250].includes(id) ? "kept" : `Customer ${id}`;
  assert.deepEqual(names, Array.from({ length: 260 }, (_, n) => nameOf(n + 1)));
}

test("the sync example is at most 15 lines of route, and runs on SQLite with no set-up", () =>
  withFolder({}, async ({ root, path }) => {
    const route = readFileSync(EXAMPLE, "utf8").match(/^export default craft[^]*/m)[0];
    assert.ok(route.trim().split("\n").length <= 15);
    await checkSync(root, "", (text) => {
      using database = new DatabaseSync(path("customers.db"));
      return database.prepare(text).all();
    });
  }));

postgresTest(
  "the sync example runs on PostgreSQL by a URL",
  () =>
    withPostgres(({ url }) =>
      withFolder({}, ({ root }) => checkSync(root, url, (text) => sql(url, text)))
    ),
);
