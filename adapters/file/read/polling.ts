/**
 * Keeps a watch or a tail going through faults that pass, such as a share that is away.
 *
 * @module
 */
import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { pause } from "../../../src/kit/mod.ts";
import { fileError } from "../file_error.ts";
import { failFile, type Subscription } from "./subscription.ts";

const LONGEST_BACKOFF_MS = 30_000;

function backoffMs({ settings: { pollIntervalMs } }: Subscription, failures: number): number {
  return Math.max(pollIntervalMs, Math.min(pollIntervalMs * 2 ** failures, LONGEST_BACKOFF_MS));
}

/** Whether the system refused or failed, as opposed to the file holding bad data. */
function isSystemFault(error: unknown): boolean {
  const cause = error instanceof RoutecraftError ? error.cause : error;
  return /^E[A-Z]+$/.test(String(fieldOf(cause, "code")));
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
  } while (await pause(backoffMs(run, failures), run.signal));
}
