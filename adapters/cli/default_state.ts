import { memoryState } from "../../src/state/memory.ts";
import type { StateStore } from "../../src/state/store.ts";
import { sqliteModule } from "../sqlite/database.ts";
import { sqliteState } from "../sqlite/state.ts";

export const DEFAULT_STATE_PATH = ".craft/state.db";

/** The store for `--state`. Without SQLite it is memory, and `warn` is called once, on first need. */
export function stateAt(path: string, warn: (message: string) => void): StateStore {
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
