/**
 * Keeps a watch or a tail going through faults that pass, such as a share that is away.
 *
 * @module
 */
import { messageOf, type RoutecraftError } from "../../../src/errors.ts";
import { pause } from "../../../src/kit/mod.ts";
import { nextTurn } from "../../../src/platform/turn.ts";
import { fileError, isSystemFault } from "../file_error.ts";
import { failFile, type Subscription } from "./subscription.ts";

const LONGEST_BACKOFF_MS = 30_000;

export function backoffMs(
  { settings: { pollIntervalMs } }: Subscription,
  failures: number,
): number {
  return Math.max(pollIntervalMs, Math.min(pollIntervalMs * 2 ** failures, LONGEST_BACKOFF_MS));
}

/** A look costs more the more files there are, so an idle watch of many looks less often. */
function restMs({ finder, settings }: Subscription): number {
  return Math.min(finder.count * settings.pollMsPerFile, LONGEST_BACKOFF_MS);
}

const LOOKS_A_TURN = 256;

/** Lets the event loop run now and then, in a pass over many files that have nothing new. */
export function turnAfter(looks: number): Promise<void> | undefined {
  return looks % LOOKS_A_TURN === LOOKS_A_TURN - 1 ? nextTurn() : undefined;
}

/** Decides when a file that the system would not give is tried again, though it has not changed. */
export class FileRetry {
  /** Why the last try failed, if another is to come. */
  fault: RoutecraftError | undefined;
  readonly #run: Subscription;
  readonly #path: string;
  #failures = 0;
  #dueAt = 0;

  constructor(run: Subscription, path: string) {
    this.#run = run;
    this.#path = path;
  }

  /** Runs `read` unless it is too soon after a fault. A run of faults is one failed message. */
  async attempt(read: () => Promise<void>): Promise<void> {
    if (this.fault && Date.now() < this.#dueAt) return;
    try {
      await read();
      this.fault = undefined;
    } catch (error) {
      const isPassing = isSystemFault(error);
      const isRepeat = isPassing && this.fault !== undefined;
      this.#failures = isRepeat ? this.#failures + 1 : 1;
      this.#dueAt = Date.now() + backoffMs(this.#run, this.#failures);
      this.fault = isPassing ? fileError("read", this.#path, error) : undefined;
      if (!isRepeat) await failFile(this.#run, this.#path, error);
    }
  }
}

/**
 * Calls `poll` until the source stops. The route is unhealthy while `poll` throws, or resolves
 * with the fault of the source's one file.
 */
export async function keepPolling(
  run: Subscription,
  onReady: () => void,
  poll: () => Promise<RoutecraftError | undefined>,
): Promise<void> {
  let failures = 0;
  let wasHealthy = true;
  do {
    let fault: unknown;
    try {
      fault = await poll();
      failures = 0;
    } catch (error) {
      fault = error;
      failures++;
    }
    if (run.isStopped) return;
    if (fault && wasHealthy) {
      const message = `Watching ${run.settings.path} failed, and is tried again`;
      run.context.logger.warn({ err: fault }, `${message}: ${messageOf(fault)}`);
      run.route.reportUnhealthy(fault);
    } else if (!fault && !wasHealthy) onReady();
    wasHealthy = !fault;
  } while (await pause(Math.max(backoffMs(run, failures), restMs(run)), run.signal));
}
