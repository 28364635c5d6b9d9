// Writes the fixtures of a new format version. Those of a released version are never rewritten.
//   deno run -A --config tests/deno.json tests/formats/write_fixtures.ts v2
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { postgresEventStorage, postgresState } from "@waycraft/waycraft/postgres";
import { redisState } from "@waycraft/waycraft/redis";
import { sqliteEventStorage, sqliteState } from "@waycraft/waycraft/sqlite";
import { repoPath } from "../support/cli.ts";
import { withPostgres } from "../support/postgres.ts";
import { withRedis } from "../support/redis.ts";
import { BUS, CHECKPOINT, EVENTS, STATE } from "./contents.ts";
import { PARKED, POSITIONS } from "./contents_v2.ts";

const folder = repoPath(`tests/formats/${process.argv[2]}`);
mkdirSync(folder);
const at = (name) => join(folder, name);

await STATE.store(sqliteState({ path: at("state.db") }));
await PARKED.store(sqliteState({ path: at("state.db") }));
await POSITIONS.store(at("state.db"), at("shop.db"));
await CHECKPOINT.store(at("state.db"));
await EVENTS.store(sqliteEventStorage({ path: at("events.db") }));
// Free pages still hold deleted rows, such as an output's path.
for (const name of ["state.db", "events.db", "shop.db"]) {
  const database = new DatabaseSync(at(name));
  database.exec("VACUUM");
  database.close();
}

await withRedis(async ({ url, call }) => {
  await STATE.store(redisState({ url }));
  await PARKED.store(redisState({ url }));
  await BUS.store(url);
  await call("SAVE");
}, { args: ["--dir", folder, "--dbfilename", "redis.rdb"] });

await withPostgres(async ({ url }) => {
  await STATE.store(postgresState({ url }));
  await PARKED.store(postgresState({ url }));
  await EVENTS.store(postgresEventStorage({ url }));
  const dump = execFileSync("pg_dump", ["--inserts", "--no-owner", url], { encoding: "utf8" });
  writeFileSync(at("postgres.sql"), dump.replace(/^(--.*|\\.*)?\n/gm, ""));
});
