import type { CraftContext } from "../../../src/api/context.ts";
import { newerFormat, sharedIn, sleep } from "../../../src/kit/mod.ts";
import { show } from "../../../src/errors.ts";
import { resumableRoutes } from "../routes.ts";
import { hasEnded, type ProcessId, thisProcess } from "./process_id.ts";

const LOCKS = Symbol.for("routecraft.adapter.file.locks");
const SPACE = "file-runs";
const VERSION = 1;
const LEASE_MS = 6000;
const RENEW_MS = 1000;
const POLL_MS = 100;

/** Is stored beside the lease, so that the next run need not wait for a dead one's to expire. */
interface Holder {
  version: number;
  owner: string;
  process: ProcessId | undefined;
}

/** Lets one run at a time use a resumable route's checkpoints and outputs. */
export class RunLock {
  /** Is called if this run stalled for so long that another took the lock. */
  onLost: (() => void) | undefined;
  readonly #context: CraftContext;
  readonly #routeId: string;
  readonly #owner = crypto.randomUUID();
  #acquired: Promise<void> | undefined;
  #renewal: Promise<void> | undefined;
  #released: Promise<void> | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;
  #isLost = false;

  constructor(context: CraftContext, routeId: string) {
    this.#context = context;
    this.#routeId = routeId;
    context.onStop(() => this.release());
  }

  get isLost(): boolean {
    return this.#isLost;
  }

  /** Waits until no other run has the lock. A later call shares the first one's wait. */
  acquire(signal: AbortSignal): Promise<void> {
    return this.#acquired ??= this.#wait(signal).catch((error) => {
      this.#acquired = undefined;
      throw error;
    });
  }

  release(): Promise<void> {
    return this.#released ??= this.#giveBack().catch((error) => {
      this.#context.logger.warn({ err: error }, "A lock was not released, and is left to expire.");
    });
  }

  async #wait(signal: AbortSignal): Promise<void> {
    const { state, logger } = this.#context;
    for (let hasWarned = false; !await this.#takeLease();) {
      const holder = await this.#holder();
      if (holder?.process && hasEnded(holder.process)) {
        await state.release(SPACE, this.#routeId, holder.owner);
        if (await this.#takeLease()) break;
      }
      if (!hasWarned) {
        const where = holder?.process ? ` in process ${holder.process.pid}` : "";
        logger.warn(`Route ${show(this.#routeId)} is already running${where}, so this run waits.`);
      }
      hasWarned = true;
      await sleep(POLL_MS, signal);
    }
    const holder: Holder = { version: VERSION, owner: this.#owner, process: thisProcess() };
    await state.set(SPACE, this.#routeId, holder);
    if (this.#released) return await state.release(SPACE, this.#routeId, this.#owner);
    this.#isLost = false;
    this.#timer = setInterval(() => {
      // A store that is away takes no other run's lease either, so the next renewal decides.
      this.#renewal ??= this.#renew().catch(() => {}).finally(() => this.#renewal = undefined);
    }, RENEW_MS);
  }

  async #renew(): Promise<void> {
    // The lease is also free when another run has come and gone, which the holder shows.
    if (await this.#takeLease() && (await this.#holder())?.owner === this.#owner) return;
    clearInterval(this.#timer);
    this.#timer = this.#acquired = undefined;
    this.#isLost = true;
    this.onLost?.();
  }

  async #giveBack(): Promise<void> {
    if (this.#timer === undefined) return;
    clearInterval(this.#timer);
    await this.#renewal;
    await this.#context.state.release(SPACE, this.#routeId, this.#owner);
  }

  #takeLease(): Promise<boolean> {
    return this.#context.state.acquire(SPACE, this.#routeId, this.#owner, LEASE_MS);
  }

  async #holder(): Promise<Holder | undefined> {
    const holder = await this.#context.state.get(SPACE, this.#routeId) as Holder | undefined;
    if (!holder || holder.version === VERSION) return holder;
    throw newerFormat(`The lock of route ${show(this.#routeId)}`, holder.version, VERSION);
  }
}

/**
 * Waits for a route's lock. The locks of a context are taken in order of name, so that two
 * processes with the same routes cannot each wait for the other.
 */
export async function lockRoute(
  context: CraftContext,
  routeId: string,
  signal: AbortSignal,
): Promise<RunLock> {
  const locks = sharedIn(context, LOCKS, () => new Map<string, RunLock>());
  const earlier = resumableRoutes(context).filter((id) => id < routeId);
  for (const id of [...earlier, routeId]) {
    if (!locks.has(id)) locks.set(id, new RunLock(context, id));
    await locks.get(id)!.acquire(signal);
  }
  return locks.get(routeId)!;
}
