import { decodeValue, encodeValue } from "../../src/kit/mod.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "../../src/state/store.ts";
import { Database, fromNow, type PostgresOptions } from "./database.ts";
import { postgresSchedule } from "./schedule.ts";

const SWEEP_EVERY_WRITES = 1000;
const LIVE = "(expires_at IS NULL OR expires_at > now())";

// The "C" collation sorts by bytes, whatever the database's language.
const KEY = `space text COLLATE "C", key text COLLATE "C", PRIMARY KEY (space, key)`;
const FORMAT = {
  name: "state",
  version: 1,
  tables: `
    CREATE TABLE waycraft_state (${KEY}, value text NOT NULL, expires_at timestamptz);
    CREATE INDEX ON waycraft_state (expires_at) WHERE expires_at IS NOT NULL;
    CREATE TABLE waycraft_leases (${KEY}, owner text NOT NULL, expires_at timestamptz NOT NULL);
    CREATE INDEX ON waycraft_leases (expires_at);
  `,
};

/** A store in PostgreSQL, which replicas share. It makes its own tables. */
export function postgresState(options: PostgresOptions): StateStore {
  const database = new Database("postgresState()", options, FORMAT);
  let writes = 0;
  const sweep = async (): Promise<void> => {
    if (writes++ % SWEEP_EVERY_WRITES !== 0) return;
    for (const table of ["waycraft_state", "waycraft_leases"]) {
      // Replicas that sweep at once pass each other by, and a long arrears is worked off in parts.
      await database.query(`
        DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
          SELECT ctid FROM ${table} WHERE expires_at <= now()
          LIMIT ${SWEEP_EVERY_WRITES * 5} FOR UPDATE SKIP LOCKED
        ))`);
    }
  };
  const THIS = "space = $1 AND key = $2";

  return {
    durable: true,
    shared: true,
    schedule: postgresSchedule(database),
    async get(space, key) {
      const [row] = await database.query<{ value: string }>(
        `SELECT value FROM waycraft_state WHERE ${THIS} AND ${LIVE}`,
        [space, key],
      );
      return row && decodeValue(row.value);
    },
    async set(space, key, value, { ttlMs = Infinity } = {}) {
      const text = encodeValue(value);
      await sweep();
      await database.query(
        `INSERT INTO waycraft_state (space, key, value, expires_at)
        VALUES ($1, $2, $3, CASE WHEN $4::float8 < 'Infinity' THEN ${fromNow("$4")} END)
        ON CONFLICT (space, key) DO UPDATE SET value = $3, expires_at = excluded.expires_at`,
        [space, key, text, ttlMs],
      );
    },
    async delete(space, key) {
      const sql = `DELETE FROM waycraft_state WHERE ${THIS} AND ${LIVE} RETURNING 1`;
      return (await database.query(sql, [space, key])).length > 0;
    },
    async list(space, { after, limit = DEFAULT_PAGE_SIZE, encoded } = {}) {
      // With `space = $1`, a table that grew since it was last analysed is sorted for every page.
      const rows = await database.query<{ key: string; value: string }>(
        `SELECT key, value FROM waycraft_state
        WHERE (space, key) ${after === undefined ? ">=" : ">"} ($1, $2)
          AND (space, key) < ($1 || chr(1), '') AND ${LIVE}
        ORDER BY space, key LIMIT $3`,
        [space, after ?? "", limit === Infinity ? null : limit],
      );
      return rows.map(({ key, value }) => ({ key, value: encoded ? value : decodeValue(value) }));
    },
    async acquire(space, key, owner, ttlMs) {
      await sweep();
      const won = await database.query(
        `INSERT INTO waycraft_leases AS lease (space, key, owner, expires_at)
        VALUES ($1, $2, $3, ${fromNow("$4")})
        ON CONFLICT (space, key) DO UPDATE SET owner = $3, expires_at = excluded.expires_at
        WHERE lease.owner = $3 OR lease.expires_at <= now() RETURNING 1`,
        [space, key, owner, ttlMs],
      );
      return won.length > 0;
    },
    async release(space, key, owner) {
      const sql = `DELETE FROM waycraft_leases WHERE ${THIS} AND owner = $3`;
      await database.query(sql, [space, key, owner]);
    },
    close: () => database.close(),
  };
}
