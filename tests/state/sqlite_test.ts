import assert from "node:assert/strict";
import { chmodSync, existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { context, craft, simple } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { stateStoreContract } from "@waycraft/waycraft/testing";
import { CRAFT, repoPath, start } from "../support/cli.ts";
import { tempFolder, withFolder } from "../support/temp.ts";

let folder;
for (const { name, run } of stateStoreContract(() => sqliteState({ path: folder.path("s.db") }))) {
  test(`sqliteState: ${name}`, () => {
    folder = tempFolder();
    return run().finally(folder.remove);
  });
}

const script = (name, ...args) => [...CRAFT.slice(0, -1), repoPath(`tests/state/${name}`), ...args];

async function filled(path) {
  const state = sqliteState({ path });
  await state.set("space", "key", "value");
  await state.close();
  return path;
}

function exec(path, sql) {
  const database = new DatabaseSync(path);
  database.exec(sql);
  database.close();
}

async function assertRefused(path, cause) {
  const before = readFileSync(path);
  const state = sqliteState({ path });
  for (const use of [() => state.get("space", "key"), () => state.set("space", "key", 1)]) {
    await assert.rejects(use, (error) => {
      assert.equal(error.code, "RC6005");
      assert.ok(error.message.includes(path), error.message);
      assert.match(error.message, cause);
      return true;
    });
  }
  await state.close();
  assert.deepEqual(readFileSync(path), before);
}

test("the file is made on the first write, for its owner alone", () =>
  withFolder({}, async ({ path }) => {
    const state = sqliteState({ path: path("deep/s.db") });
    assert.deepEqual(await state.list("space"), []);
    assert.equal(existsSync(path("deep")), false);
    await state.set("space", "key", 1);
    await state.close();
    assert.equal(statSync(path("deep/s.db")).mode & 0o777, 0o600);
  }));

test("a newer, a corrupt and a foreign file are named and left as they are", () =>
  withFolder({ "text.db": "id,name\n".repeat(200) }, async ({ path, write }) => {
    exec(await filled(path("newer.db")), "PRAGMA user_version = 2");
    await assertRefused(path("newer.db"), /version 2/);
    await assertRefused(path("text.db"), /corrupt, or not a database/);
    const whole = readFileSync(await filled(path("whole.db")));
    await assertRefused(write("torn.db", whole.fill(0xff, 100)), /corrupt/);
    exec(path("app.db"), "CREATE TABLE customers (name TEXT)");
    await assertRefused(path("app.db"), /another program's database/);
  }));

test("a folder in place of the file is named", () =>
  withFolder({}, async ({ path }) => {
    mkdirSync(path("s.db"));
    await assert.rejects(
      sqliteState({ path: path("s.db") }).set("space", "key", 1),
      /s\.db cannot be opened/,
    );
  }));

test("a read-only file is named", () =>
  withFolder({}, async ({ root, path }) => {
    await filled(path("s.db"));
    chmodSync(path("s.db"), 0o444);
    chmodSync(root, 0o777);
    const { stdout } = await start(script("unprivileged_write.ts", path("s.db"))).done;
    assert.match(stdout, /^RC6005 The state file .*s\.db is read-only/);
  }));

test("a write waits for a lock, and names the file if it is never released", () =>
  withFolder({}, async ({ path }) => {
    const holder = new DatabaseSync(await filled(path("s.db")));
    holder.exec("BEGIN IMMEDIATE");
    const impatient = sqliteState({ path: path("s.db"), busyTimeoutMs: 0 });
    await assert.rejects(impatient.set("space", "key", 1), {
      message: /s\.db is locked by another process/,
      retryable: true,
    });
    const patient = sqliteState({ path: path("s.db"), busyTimeoutMs: 60_000 });
    const writes = Promise.all([2, 3].map((n) => patient.set("space", "key", n)));
    holder.exec("COMMIT");
    holder.close();
    await writes;
    assert.equal(await impatient.get("space", "key"), 3);
    await Promise.all([impatient.close(), patient.close()]);
  }));

test("two processes that share a new file deliver each key once between them", () =>
  withFolder({}, async ({ path }) => {
    const runs = await Promise.all(
      [1, 2].map(() => start(script("dedupe_process.ts", path("s.db"))).done),
    );
    assert.deepEqual(runs.map(({ code, stderr }) => [code, stderr]), [[0, ""], [0, ""]]);
    assert.deepEqual(
      runs.flatMap(({ stdout }) => JSON.parse(stdout)).sort((a, b) => a - b),
      Array.from({ length: 300 }, (_, n) => n),
    );
  }));

test("on a restored backup, a reader does not lock writes out", () =>
  withFolder({}, async ({ path }) => {
    exec(await filled(path("s.db")), `VACUUM INTO '${path("restored.db")}'`);
    const state = sqliteState({ path: path("restored.db"), busyTimeoutMs: 0 });
    assert.equal(await state.get("space", "key"), "value");
    const reader = new DatabaseSync(path("restored.db"));
    try {
      reader.exec("BEGIN; SELECT count(*) FROM sqlite_master");
      await state.set("space", "key", "newer");
      assert.equal(await state.get("space", "key"), "newer");
    } finally {
      reader.close();
      await state.close();
    }
  }));

test("a parked message and a dead letter wait for the disk, and a dedupe key does not", () =>
  withFolder({}, async ({ path }) => {
    const run = (n) =>
      context().with({ state: sqliteState({ path: path("s.db") }), log: { level: "silent" } })
        .routes([
          craft().id("parks").from(simple(n)).wait("later", "1d").transform(String),
          craft().id("fails").from(simple(n)).to(() => Promise.reject(new Error("No"))),
          craft().id("dedupes").from(simple(n)).dedupe().transform(String),
        ]).build().run({ untilIdle: true });
    await run(1);
    const database = new DatabaseSync(path("s.db"));
    try {
      // A trigger sees the setting of the connection that writes: 1 is NORMAL, and 2 is FULL.
      const note = (table, kind) =>
        `CREATE TRIGGER on_${table} AFTER INSERT ON ${table} BEGIN
          INSERT INTO seen SELECT ${kind}, synchronous FROM pragma_synchronous; END;`;
      database.exec(`CREATE TABLE seen (kind, level);
        ${note("entries", "substr(NEW.space, 1, 6)")} ${note("waycraft_schedule", "'parked'")}`);
      await run(2);
      const seen = database.prepare("SELECT DISTINCT kind, level FROM seen ORDER BY 1").all();
      assert.deepEqual(seen.map(Object.values), [["dead-l", 2], ["dedupe", 1], ["parked", 2]]);
    } finally {
      database.close();
    }
  }));
