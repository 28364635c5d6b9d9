import type { DatabaseSync } from "node:sqlite";
import { RoutecraftError } from "../../src/errors.ts";
import { fs, paths } from "../../src/platform/files.ts";
import { newerFormat } from "../../src/kit/mod.ts";
import { openDatabase } from "./database.ts";
import { stateTables } from "./state_sql.ts";

const VERSION = 1;
/** "WCst", which tells a state file from any other SQLite database. */
const APPLICATION_ID = 0x57437374;

const TABLES = `
  ${stateTables("").join(";")};
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${VERSION};
`;

/** A backup made by `VACUUM INTO` is not in WAL mode, so any reader of it would lock writers out. */
function switchToWal(database: DatabaseSync): boolean {
  try {
    return database.prepare("PRAGMA journal_mode = WAL").get()?.journal_mode === "wal";
  } catch {
    // A file that is read-only or in use still works as it is, with a sync for every commit.
    return false;
  }
}

/** Opens a state file, or makes it. Nothing is written to a file that turns out to be another's. */
export function openStateFile(path: string): DatabaseSync {
  if (path !== ":memory:" && !fs().existsSync(path)) {
    fs().mkdirSync(paths().dirname(path), { recursive: true });
    // Dead letters hold users' data, so the file is its owner's alone.
    fs().closeSync(fs().openSync(path, "a", 0o600));
  }
  const database = openDatabase(path);
  try {
    const { application_id: id, user_version: version, tables } = database.prepare(`
      SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) AS tables
      FROM pragma_application_id, pragma_user_version
    `).get() as Record<string, number>;
    if (id !== APPLICATION_ID && (id !== 0 || tables > 0)) {
      throw new RoutecraftError("RC6005", `The state file ${path} is another program's database.`, {
        suggestion: "Choose another path. Nothing was changed.",
      });
    }
    if (version > VERSION) throw newerFormat(`The state file ${path}`, version, VERSION);
    if (version < VERSION) {
      database.exec(`PRAGMA journal_mode = WAL; BEGIN IMMEDIATE; ${TABLES} COMMIT;`);
    }
    // Under WAL this survives a killed process. A power cut may lose the last commits that were not
    // `synced`, such as a checkpoint, but never the file.
    if (switchToWal(database)) database.exec("PRAGMA synchronous = NORMAL");
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Runs `commit` so that it is on the disk when it returns, together with all commits before it. */
export function synced<T>(database: DatabaseSync, commit: () => T): T {
  const { synchronous: before } = database.prepare("PRAGMA synchronous").get()!;
  database.exec("PRAGMA synchronous = FULL");
  try {
    return commit();
  } finally {
    database.exec(`PRAGMA synchronous = ${before}`);
  }
}
