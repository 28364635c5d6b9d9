import { AckLedger, pause, requireRouteId, sharedIn } from "../../../src/kit/mod.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { FileInput } from "../read/input.ts";
import { checkedForOverwrite } from "../read/overwrite_check.ts";
import { keepPolling } from "../read/polling.ts";
import { statOf } from "../read/stat.ts";
import { failFile, type Subscription } from "../read/subscription.ts";
import { withInput } from "../read/whole.ts";
import { checkInside } from "../safe_path.ts";
import {
  type Checkpoint,
  keyOf,
  type Position,
  positionIn,
  toCheckpoint,
  VersionedSpace,
} from "./checkpoints.ts";
import { Follower } from "./follower.ts";
import { lockRoute, type RunLock } from "./run_lock.ts";
import { Tail } from "./tail.ts";

const STARTED = Symbol.for("routecraft.adapter.file.started");
/** Says that a route has read files of its glob that are gone, and their checkpoints with them. */
const HAS_RUN = ".";
const MOST_OPEN_TAILS = 64;
const FORGET_AFTER_MS = 60_000;

interface Job {
  run: Subscription;
  checkpoints: VersionedSpace<Checkpoint>;
  stored: Map<string, Checkpoint>;
  /** Those of files that were read to their end, and may have a checkpoint still to save. */
  ledgers: Set<AckLedger<Position>>;
}

function ledgerFor({ run, checkpoints, ledgers }: Job, path: string): AckLedger<Position> {
  const ledger = new AckLedger<Position>(
    run.context,
    path,
    (position) => checkpoints.set(keyOf(path), toCheckpoint(position)),
  );
  if (!run.settings.watch) {
    for (const other of ledgers) if (other.isIdle) ledgers.delete(other);
    ledgers.add(ledger);
  }
  return ledger;
}

/** Runs a source that has `resume`. `findFiles` is called once no other run has the route. */
export async function resumeFiles(
  run: Subscription,
  findFiles: () => Promise<string[]>,
  onReady: () => void,
): Promise<void> {
  const { context, route } = run;
  const { id } = route.definition;
  requireRouteId(route.definition, "resume");
  if (!context.state.durable) {
    throw new RoutecraftError("RC3001", "resume keeps a checkpoint, but the state is in memory.", {
      suggestion:
        "Set state to a durable store such as sqliteState(), which needs Deno or Node 22.13 or later.",
    });
  }
  const lock = await lockRoute(context, id, run.signal);
  lock.onLost = () => run.isStopped = true;
  const checkpoints = new VersionedSpace<Checkpoint>(context.state, `file-checkpoints:${id}`);
  const job: Job = { run, checkpoints, stored: await checkpoints.all(), ledgers: new Set() };
  const files = await findFiles();
  await decideStart(job, files);
  onReady();
  if (run.settings.watch) await tailFiles(job, onReady);
  else {
    for (const path of files) {
      if (!run.isStopped) await readRest(job, path).catch((error) => failFile(run, path, error));
    }
  }
  if (lock.isLost) {
    throw new RoutecraftError("RC3001", "Another run took the route over while this one stalled.", {
      suggestion: "This one goes on from the checkpoint when the other has ended.",
      retryable: true,
    });
  }
  if (!run.isStopped) releaseWhenDone(job, lock);
}

/** The context may live on for its other routes, which must not keep the next run waiting. */
function releaseWhenDone({ run: { context, route }, ledgers }: Job, lock: RunLock): void {
  const stopListening = context.on("route:stopped", ({ details }) => {
    if (details.route !== route) return;
    stopListening();
    context.track(Promise.all([...ledgers].map((one) => one.saved())).then(() => lock.release()));
  });
}

/** Decides whether this run goes on from the last, and drops the checkpoints that no longer hold. */
async function decideStart(job: Job, files: string[]): Promise<void> {
  const { run: { context, route, settings, isGlob }, checkpoints, stored } = job;
  // A source that the engine restarts is in the middle of its run.
  const started = sharedIn(context, STARTED, () => new WeakSet<object>());
  const isRestart = started.has(route);
  started.add(route);
  const gone: string[] = [];
  for (const key of settings.watch ? [] : stored.keys()) if (!await statOf(key)) gone.push(key);
  // The outputs hold the only copy of what came from files that have since been archived.
  const hasArchived = isGlob && (gone.length > 0 || stored.has(HAS_RUN));
  const goesOn = isRestart || (!context.config.fresh &&
    (settings.watch ? stored.size > 0 : hasArchived || await anyHolds(job, files)));
  if (!isRestart) route.resumed = goesOn;
  if (goesOn && hasArchived && gone.length > 0) await checkpoints.set(HAS_RUN, {} as Checkpoint);
  // Outputs are emptied next. A checkpoint that outlived that, by a kill, would skip their rows.
  for (const key of goesOn ? gone : [...stored.keys()]) {
    await checkpoints.delete(key);
    stored.delete(key);
  }
}

function warnReplaced({ warn }: Subscription, path: string): void {
  warn(`${path} was replaced or edited since the last run, and is read from its start.`);
}

/** Whether some file is still what its checkpoint says. */
async function anyHolds({ run, stored }: Job, files: string[]): Promise<boolean> {
  for (const path of files) {
    const checkpoint = stored.get(keyOf(path));
    if (!checkpoint) continue;
    if (await withInput(path, run.signal, (input) => positionIn(input, checkpoint))) return true;
    warnReplaced(run, path);
  }
  return false;
}

async function readRest(job: Job, path: string): Promise<void> {
  const { run } = job;
  const { settleMs, root } = run.settings;
  checkInside(root, path);
  const input = await FileInput.open(path);
  const ledger = ledgerFor(job, path);
  try {
    const checked = await checkedForOverwrite(input, path);
    const follower = new Follower(run, path, ledger);
    const checkpoint = job.stored.get(keyOf(path));
    follower.position = checkpoint && await positionIn(checked, checkpoint);
    if (follower.position) {
      const { line } = follower.position;
      run.context.logger[run.isGlob ? "debug" : "info"](`Resuming ${path} at line ${line}.`);
    } else if (checkpoint) warnReplaced(run, path);
    const { size, mtimeMs } = await input.refresh();
    await follower.readOn(checked, "writing");
    if (run.isStopped || follower.position?.offset === size) return;
    // What is left has no line end. Excel saves files so, but so does a writer in mid-line.
    const waitMs = Math.min(settleMs, mtimeMs + settleMs - Date.now());
    if (waitMs > 0) await pause(waitMs, run.signal);
    const hasGrown = (await input.refresh()).size !== size;
    await follower.readOn(checked, hasGrown ? "writing" : "quiet");
    if (hasGrown && follower.position?.offset !== input.end) {
      run.warn(`${path} is still being written, so its last line is left for the next run.`);
    }
  } finally {
    ledger.close();
    await input.close();
  }
}

async function tailFiles(job: Job, onReady: () => void): Promise<void> {
  const { run, checkpoints, stored } = job;
  const tails = new Map<string, Tail>();
  const follow = (path: string): void => {
    const key = keyOf(path);
    if (!tails.has(key)) tails.set(key, new Tail(run, path, ledgerFor(job, path), stored.get(key)));
    stored.delete(key);
  };
  try {
    await keepPolling(run, onReady, async () => {
      for (const path of await run.files()) follow(path);
      // A file of the glob may have been rotated, with no successor yet, while nothing ran.
      for (const key of stored.keys()) {
        if (run.isGlob && key !== HAS_RUN && !await statOf(key)) follow(key);
        stored.delete(key);
      }
      let open = 0;
      for (const [key, tail] of tails) {
        if (run.isStopped) return;
        const missingMs = await tail.poll(open++ < MOST_OPEN_TAILS);
        if (!run.isGlob) return tail.retry.fault;
        if (missingMs < FORGET_AFTER_MS || !tail.ledger.isIdle) continue;
        await tail.close();
        await checkpoints.set(HAS_RUN, {} as Checkpoint);
        await checkpoints.delete(key);
        tails.delete(key);
      }
    });
  } finally {
    for (const tail of tails.values()) tail.ledger.close();
    for (const tail of tails.values()) await tail.close();
  }
}
