import { sharedIn } from "../../../src/engine/context.ts";
import { requireName } from "../../../src/engine/route.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { pause } from "../../../src/resilience/sleep.ts";
import { FileInput } from "../read/input.ts";
import { failFile, type Subscription } from "../read/subscription.ts";
import { statOf } from "../read/watch.ts";
import { withInput } from "../read/whole.ts";
import { checkInside } from "../safe_path.ts";
import { type Checkpoint, keyOf, positionIn, Shelf } from "./checkpoints.ts";
import { Follower } from "./follower.ts";
import { Ledger } from "./ledger.ts";
import { Tail } from "./tail.ts";

const STARTED = Symbol.for("routecraft.adapter.file.started");
/** Says that a route has tailed files, when all of them are gone and their checkpoints with them. */
const HAS_RUN = ".";
const MOST_OPEN_TAILS = 64;
const FORGET_AFTER_MS = 60_000;

interface Job {
  run: Subscription;
  shelf: Shelf<Checkpoint>;
  stored: Map<string, Checkpoint>;
}

function ledgerFor({ run, shelf }: Job, path: string): Ledger {
  return new Ledger(run.context, path, (checkpoint) => shelf.set(keyOf(path), checkpoint));
}

/** Runs a source that has `resume`. */
export async function resumeFiles(
  run: Subscription,
  files: string[],
  onReady: () => void,
): Promise<void> {
  const { context, route, settings } = run;
  requireName(route.definition, "resume");
  if (!context.state.durable) {
    throw new RoutecraftError("RC3001", "resume keeps a checkpoint, but the state is in memory.", {
      suggestion:
        "Set state to a durable store such as sqliteState(), which needs Deno or Node 22.13 or later.",
    });
  }
  const shelf = new Shelf<Checkpoint>(context.state, `file-checkpoints:${route.definition.id}`);
  const job: Job = { run, shelf, stored: await shelf.all() };
  // A source that the engine restarts is in the middle of its run.
  const started = sharedIn(context, STARTED, () => new WeakSet<object>());
  const isRestart = started.has(route);
  started.add(route);
  const goesOn = isRestart ||
    (!context.config.fresh && (settings.watch ? job.stored.size > 0 : await anyHolds(job, files)));
  if (!isRestart) route.resumed = goesOn;
  // Outputs are emptied next. A checkpoint that outlived that, by a kill, would skip their rows.
  for (const key of job.stored.keys()) {
    if (goesOn && (settings.watch || await statOf(key))) continue;
    await shelf.delete(key);
    job.stored.delete(key);
  }
  onReady();
  if (settings.watch) return await tailFiles(job);
  for (const path of files) {
    if (!run.isStopped) await readRest(job, path).catch((error) => failFile(run, path, error));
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
    const follower = new Follower(run, path, ledger);
    const checkpoint = job.stored.get(keyOf(path));
    follower.position = checkpoint && await positionIn(input, checkpoint);
    if (follower.position) {
      const { line } = follower.position;
      run.context.logger[run.isGlob ? "debug" : "info"](`Resuming ${path} at line ${line}.`);
    } else if (checkpoint) warnReplaced(run, path);
    const { size, mtimeMs } = await input.refresh();
    await follower.readOn(input, "writing");
    if (run.isStopped || follower.position?.offset === size) return;
    // What is left has no line end. Excel saves files so, but so does a writer in mid-line.
    const waitMs = Math.min(settleMs, mtimeMs + settleMs - Date.now());
    if (waitMs > 0) await pause(waitMs, run.signal);
    const hasGrown = (await input.refresh()).size !== size;
    await follower.readOn(input, hasGrown ? "writing" : "quiet");
    if (hasGrown && follower.position?.offset !== input.end) {
      run.warn(`${path} is still being written, so its last line is left for the next run.`);
    }
  } finally {
    ledger.close();
    await input.close();
  }
}

async function tailFiles(job: Job): Promise<void> {
  const { run, shelf, stored } = job;
  const tails = new Map<string, Tail>();
  const follow = (path: string): void => {
    const key = keyOf(path);
    if (!tails.has(key)) tails.set(key, new Tail(run, path, ledgerFor(job, path), stored.get(key)));
    stored.delete(key);
  };
  try {
    do {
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
        if (!run.isGlob || missingMs < FORGET_AFTER_MS || !tail.ledger.isIdle) continue;
        tails.delete(key);
        await tail.close();
        await shelf.set(HAS_RUN, {} as Checkpoint);
        await shelf.delete(key);
      }
    } while (await pause(run.settings.pollIntervalMs, run.signal));
  } finally {
    for (const tail of tails.values()) tail.ledger.close();
    for (const tail of tails.values()) await tail.close();
  }
}
