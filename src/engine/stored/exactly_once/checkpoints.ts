import { dataText } from "../../../state/codec.ts";
import { type Checkpoints, DEFAULT_PAGE_SIZE } from "../../../state/store.ts";
import { copy } from "../../../values/copy.ts";
import { checkpointName, type CommitLog } from "./commit_log.ts";

/** A source's view of the checkpoints in the last commit. `change` resolves when one is committed. */
export function checkpointsIn(
  log: CommitLog,
  change: (space: string, key: string, value: unknown) => Promise<void>,
): Checkpoints {
  const stored = (space: string, key: string): unknown =>
    copy(log.checkpoints.get(checkpointName(space, key)));
  return {
    get: (space, key) => Promise.resolve(stored(space, key)),
    set: (space, key, value) =>
      dataText(value) === dataText(stored(space, key))
        ? Promise.resolve()
        : change(space, key, value),
    delete: async (space, key) =>
      stored(space, key) !== undefined && (await change(space, key, undefined), true),
    list: (space, { after, limit = DEFAULT_PAGE_SIZE } = {}) => {
      const prefix = checkpointName(space, "");
      const keys = [...log.checkpoints.keys()].filter((name) => name.startsWith(prefix)).map((
        name,
      ) => name.slice(prefix.length));
      return Promise.resolve(
        keys.filter((key) => after === undefined || key > after).sort().slice(0, limit).map((
          key,
        ) => ({ key, value: stored(space, key) })),
      );
    },
  };
}
