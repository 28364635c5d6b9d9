// Whatever a release has stored must open, whole, in every later one.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { postgresEventStorage, postgresState } from "@waycraft/waycraft/postgres";
import { redisState } from "@waycraft/waycraft/redis";
import { sqliteEventStorage, sqliteState } from "@waycraft/waycraft/sqlite";
import { repoPath } from "../support/cli.ts";
import { postgresTest, sql, withPostgres } from "../support/postgres.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";
import { BUS, CHECKPOINT, EVENTS, STATE } from "./contents.ts";
import { PARKED, POSITIONS } from "./contents_v2.ts";

const versions = readdirSync(repoPath("tests/formats")).filter((name) => /^v\d+$/.test(name));
assert.ok(versions.includes("v1"));

for (const version of versions) {
  const fixture = (name) => readFileSync(repoPath(`tests/formats/${version}/${name}`));
  const withCopy = (name, body) =>
    withFolder({ [name]: fixture(name) }, ({ root, path }) => body(path(name), root));

  // Version 1 has no parked messages, but they must work in the store that it made.
  const checkParked = async (open) => {
    if (version === "v1") await PARKED.store(open());
    await PARKED.check(open());
  };

  if (version !== "v1") {
    test(`${version}: the positions of sources open`, () =>
      withCopy("state.db", (state) => withCopy("shop.db", (shop) => POSITIONS.check(state, shop))));
  }

  test(`${version}: a SQLite state file opens`, () =>
    withCopy("state.db", async (path) => {
      await checkParked(() => sqliteState({ path }));
      await STATE.check(sqliteState({ path }), version);
      await CHECKPOINT.check(path);
    }));

  test(`${version}: SQLite's event tables open`, () =>
    withCopy("events.db", (path) => EVENTS.check(sqliteEventStorage({ path }))));

  redisTest(
    `${version}: state and streams in Redis open`,
    () =>
      withCopy("redis.rdb", (_, folder) =>
        withRedis(async ({ url }) => {
          await checkParked(() => redisState({ url }));
          await STATE.check(redisState({ url }), version);
          await BUS.check(url);
        }, { args: ["--dir", folder, "--dbfilename", "redis.rdb"] })),
  );

  postgresTest(
    `${version}: state and event tables in PostgreSQL open`,
    () =>
      withPostgres(async ({ url }) => {
        await sql(url, String(fixture("postgres.sql")));
        await checkParked(() => postgresState({ url }));
        await STATE.check(postgresState({ url }), version);
        await EVENTS.check(postgresEventStorage({ url }));
      }),
  );
}
