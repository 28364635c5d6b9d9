import { HeadersKeys } from "../../../src/headers.ts";
import { sha256 } from "../../../src/platform/files.ts";
import type { FileRecord } from "../format.ts";
import { type Mark, START } from "../read/batch.ts";
import type { Input } from "../read/input.ts";
import { batchesOf } from "../read/record_reader.ts";
import type { Subscription } from "../read/subscription.ts";
import { readWhole, withInput } from "../read/whole.ts";
import { digestOf, positionIn, toCheckpoint } from "../resume/checkpoints.ts";
import { positionAfter } from "../resume/follower.ts";
import type { FileState, Progress } from "./progress.ts";

/** One file on its way into the route. */
export interface FileRead {
  run: Subscription;
  path: string;
  progress: Progress;
  /** What was stored of it before, perhaps of another version. */
  earlier: FileState | undefined;
  /** Whether reading must end, because the source stops or another replica has the file now. */
  isStopped: boolean;
  /** Waits in case its writer has only stalled. Resolves with whether it stayed as it is. */
  staysUnchanged(): Promise<boolean>;
}

function carryOver({ progress: { state }, earlier }: FileRead): void {
  const { records, completed, failed, dropped, checkpoint, hash } = earlier!;
  Object.assign(state, { records, completed, failed, dropped, checkpoint, hash });
}

/** Offers `records` from `start` up to `end`, and resolves with whether they all went. */
async function offerAll(
  read: FileRead,
  records: FileRecord[],
  [start, end]: [number, number],
  after: (index: number) => Partial<FileState>,
): Promise<boolean> {
  if (start >= end) return true;
  const { run } = read;
  const { offer } = run;
  const afterOwn = (index: number): Partial<FileState> => after(start + index);
  const settleOf = read.progress.track(
    end - start,
    afterOwn,
    (index) => `Line ${records[start + index].line}`,
  );
  for (let at = start; at < end; at++) {
    if (run.isStopped || read.isStopped) return false;
    const { body, headers, error } = records[at];
    const options = read.progress.withPosition(error ? { error } : undefined, at - start, afterOwn);
    const room = offer(body, headers, settleOf(at - start), options);
    if (room instanceof Promise) await room;
  }
  return true;
}

/** A file of lines goes on from its checkpoint, for as long as it starts with the same bytes. */
async function readLines(read: FileRead, input: Input): Promise<boolean> {
  const { run, path, earlier } = read;
  const position = earlier?.checkpoint && await positionIn(input, earlier.checkpoint);
  if (position) carryOver(read);
  else if (earlier?.checkpoint) run.warn(`${path} was replaced, and is read from its start.`);
  const from: Mark = position ?? { ...START, hash: sha256() };
  let unfinished = position?.unfinished;
  for await (const batch of batchesOf(input, { ...run, path }, from)) {
    const { records } = batch;
    const after = (at: number): Partial<FileState> => ({
      checkpoint: toCheckpoint(positionAfter(batch, at, "")),
    });
    const start = unfinished && digestOf(batch.rawOf(0)) === unfinished ? 1 : 0;
    const whole = Math.max(start, records.length - (batch.isUnfinished ? 1 : 0));
    unfinished = undefined;
    if (!await offerAll(read, records, [start, whole], after)) return false;
    if (whole < records.length && !await read.staysUnchanged()) return false;
    if (!await offerAll(read, records, [whole, records.length], after)) return false;
  }
  return true;
}

/** Any other file can only be parsed from its start, so the records that are done are counted off. */
async function readCounted(read: FileRead, input: Input): Promise<boolean> {
  const { run, path, earlier, progress: { state } } = read;
  if (earlier?.file === state.file) carryOver(read);
  let done = state.records;
  for await (const batch of (run.format.stream ?? batchesOf)(input, { ...run, path })) {
    const records = "records" in batch ? batch.records : batch;
    const start = Math.min(done, records.length);
    done -= start;
    if (!await offerAll(read, records, [start, records.length], () => ({}))) return false;
  }
  return true;
}

async function readAsOne(read: FileRead, input: Input): Promise<boolean> {
  const { run, path, earlier, progress } = read;
  const { body, hash, isUnfinished } = await readWhole(input, { ...run, path });
  if (earlier?.hash === hash) {
    carryOver(read);
    progress.state.stage = earlier.stage;
    return true;
  }
  if ((isUnfinished && !await read.staysUnchanged()) || run.isStopped || read.isStopped) {
    return false;
  }
  const headers = { [HeadersKeys.FILE_PATH]: path, [HeadersKeys.FILE_CONTENT_HASH]: hash };
  const settle = progress.track(1, () => ({ hash }), () => "The message")(0);
  // With `failed`, the file itself is kept, and a dead letter would be a second copy.
  await run.offer(
    body,
    headers,
    settle,
    progress.withPosition({ redelivers: !!run.settings.failed }, 0, () => ({ hash })),
  );
  return true;
}

/** Hands over what the route has not had of a file. Resolves with whether it got to the end. */
export function readFile(read: FileRead): Promise<boolean> {
  const { run } = read;
  const { chunked, resume, done } = run.settings;
  const hasCheckpoint = !run.format.stream && (resume || done);
  const reader = !chunked ? readAsOne : hasCheckpoint ? readLines : readCounted;
  return withInput(run, read.path, (input) => reader(read, input));
}
