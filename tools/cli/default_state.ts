import { fieldOf } from "../../src/errors.ts";
import { memoryState } from "../../src/state/memory.ts";
import type { StateStore } from "../../src/state/store.ts";
import { sqliteModule } from "../../adapters/sqlite/database.ts";
import { sqliteState } from "../../adapters/sqlite/state.ts";
import { UsageError } from "./command.ts";

export const DEFAULT_STATE_PATH = ".craft/state.db";

/** A driver is loaded only for its own URLs, since it need not be installed. */
async function driver<Module>(name: string, load: () => Promise<Module>): Promise<Module> {
  try {
    return await load();
  } catch (error) {
    if (!String(fieldOf(error, "code")).endsWith("MODULE_NOT_FOUND")) throw error;
    throw new UsageError(`This --state URL needs the package ${name}. Run: npm install ${name}`);
  }
}

/** The store for `--state`: a server's URL, or a file's path. */
export async function stateAt(place: string, warn: (message: string) => void): Promise<StateStore> {
  const scheme = /^\s*([a-z][a-z\d+.-]+):\/\//i.exec(place)?.[1].toLowerCase();
  const url = place.trim();
  if (scheme === undefined) return stateInFile(place, warn);
  if (scheme === "redis" || scheme === "rediss") {
    return (await driver("ioredis", () => import("../../adapters/redis/state.ts"))).redisState({
      url,
    });
  }
  if (scheme === "postgres" || scheme === "postgresql") {
    return (await driver("pg", () => import("../../adapters/postgres/state.ts"))).postgresState({
      url,
    });
  }
  throw new UsageError(
    `--state takes a file's path, or a redis://, rediss:// or postgres:// URL, but not ${scheme}://.`,
  );
}

/** Without SQLite it is memory, and `warn` is called once, on first need. */
function stateInFile(path: string, warn: (message: string) => void): StateStore {
  if (sqliteModule()) return sqliteState({ path });
  const memory = memoryState();
  let warned = false;
  const notice = (): void => {
    if (!warned) {
      warn(
        `This runtime has no SQLite, so ${path} is not used and state is kept in memory. Run on Deno, or on Node 22.13 or later, to keep it.`,
      );
    }
    warned = true;
  };
  return {
    ...memory,
    get: (...given) => (notice(), memory.get(...given)),
    set: (...given) => (notice(), memory.set(...given)),
    list: (...given) => (notice(), memory.list(...given)),
  };
}
