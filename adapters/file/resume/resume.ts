import { AckLedger, checkpointsOf, pause } from "../../../src/kit/mod.ts";
import { startsAsGzip } from "../gzip/streams.ts";
import { FileInput } from "../read/input.ts";
import { checkedForOverwrite } from "../read/overwrite_check.ts";
import { keepPolling, turnAfter } from "../read/polling.ts";
import { statOf } from "../read/stat.ts";
import { failFile, type Subscription } from "../read/subscription.ts";
import { withInput } from "../read/whole.ts";
import { checkInside } from "../safe_path.ts";
import {
  type Checkpoint,
  FORGET_AFTER_MS,
  HAS_RUN,
  keyOf,
  type Position,
  positionIn,
  toCheckpoint,
  VersionedSpace,
} from "./checkpoints.ts";
import { Follower } from "./follower.ts";
import { endResume, lockForResume, wasStartedBefore } from "./run.ts";
import { Tail } from "./tail.ts";

const MOST_OPEN_TAILS = 64;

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
    (position) =>
      run.checkpoints ? Promise.resolve() : checkpoints.set(keyOf(path), toCheckpoint(position)),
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
  const { route } = run;
  const { id } = route.definition;
  const lock = await lockForResume(run);
  const checkpoints = new VersionedSpace<Checkpoint>(
    await checkpointsOf(route),
    `file-checkpoints:${id}`,
  );
  if (route.definition.exactlyOnce) run.checkpoints = checkpoints;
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
  endResume(run, lock, () => Promise.all([...job.ledgers].map((one) => one.saved())));
}

/** Decides whether this run goes on from the last, and drops the checkpoints that no longer hold. */
async function decideStart(job: Job, files: string[]): Promise<void> {
  const { run: { context, route, settings, finder: { isGlob } }, checkpoints, stored } = job;
  const isRestart = wasStartedBefore(job.run);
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
    if (await withInput(run, path, (input) => positionIn(input, checkpoint))) return true;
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
    const follower = new Follower(run, path, ledger);
    const checkpoint = job.stored.get(keyOf(path));
    if (await startsAsGzip(input)) return await follower.readArchive(checkpoint);
    const checked = await checkedForOverwrite(input, path);
    follower.position = checkpoint && await positionIn(checked, checkpoint);
    if (follower.position) {
      const { line } = follower.position;
      run.context.logger[run.finder.isGlob ? "debug" : "info"](`Resuming ${path} at line ${line}.`);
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
      for (const path of await run.finder.find()) follow(path);
      // A path that was waited for may turn out to be a folder.
      if (run.finder.isGlob) tails.delete(keyOf(run.settings.path as string));
      // A file of the glob may have been rotated, with no successor yet, while nothing ran.
      for (const key of stored.keys()) {
        if (run.finder.isGlob && key !== HAS_RUN && !await statOf(key)) follow(key);
        stored.delete(key);
      }
      let open = 0;
      for (const [key, tail] of tails) {
        await turnAfter(open);
        if (run.isStopped) return;
        const missingMs = await tail.poll(open++ < MOST_OPEN_TAILS);
        if (!run.finder.isGlob) return tail.retry.fault;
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
