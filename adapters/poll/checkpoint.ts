import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import {
  type Checkpoints,
  checkpointsOf,
  type MessagePosition,
  newerFormat,
  requireRouteId,
  sharedIn,
} from "../../src/kit/mod.ts";

const VERSION = 1;
const STARTED = Symbol("routes whose checkpoint was opened");

interface Stored<Position> {
  version: number;
  source: string;
  position: Position;
}

/** Where a source with a cursor keeps its position between passes and between runs. */
export interface Checkpoint<Position> {
  load(): Promise<Position | undefined>;
  save(position: Position): Promise<void>;
  /** What a message gives under `exactlyOnce()`, in place of a later `save`. */
  positionOf(position: () => Position): MessagePosition;
}

/**
 * Opens the checkpoint of a route, and tells the route whether it resumes. Call it before `onReady`.
 * `source` identifies what is read, since a position in anything else would skip data.
 */
export async function openCheckpoint<Position>(
  { context, route }: { context: CraftContext; route: Route },
  owner: string,
  source: string,
): Promise<Checkpoint<Position>> {
  const { state, logger, config } = context;
  const { id } = route.definition;
  if (state.durable) requireRouteId(route.definition, `${owner} with a cursor`);
  let checkpoints: Checkpoints = state;
  const read = async (): Promise<Stored<Position> | undefined> => {
    checkpoints = await checkpointsOf(route);
    const stored = await checkpoints.get("cursors", id) as Stored<Position> | undefined;
    if (!stored || stored.version === VERSION) return stored;
    throw newerFormat(`The checkpoint of ${owner}`, stored.version, VERSION);
  };

  // A source that the engine restarts is in the middle of its run.
  const started = sharedIn(context, STARTED, () => new WeakSet<Route>());
  if (!started.has(route)) {
    const stored = await read();
    route.resumed = stored?.source === source && !config.fresh;
    if (stored && !route.resumed) await checkpoints.delete("cursors", id);
    if (stored && stored.source !== source) {
      logger.warn({ route: id }, `${owner} reads something else than before, so it starts over.`);
    }
    if (!state.durable) {
      logger.warn(
        { route: id },
        `${owner} keeps its cursor in memory, so the next run starts over. ` +
          "To go on from it, give the context a durable state store.",
      );
    }
    started.add(route);
  }
  return {
    async load() {
      const stored = await read();
      return stored?.source === source ? stored.position : undefined;
    },
    save: (position) => checkpoints.set("cursors", id, { version: VERSION, source, position }),
    positionOf: (position) => ({
      space: "cursors",
      key: id,
      value: () => ({ version: VERSION, source, position: position() }),
    }),
  };
}
