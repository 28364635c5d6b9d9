// setTimeout fires at once when given more than this, which is about 25 days.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
const CLOCK_CHECK_MS = 60_000;

/** While a test has a fake clock, that keeps the timers of `setDelay`. */
export const timers: { fake?: typeof setDelay | undefined } = {};

/** `setTimeout` for a delay of any length. Returns the function that cancels it. */
export function setDelay(callback: () => void, ms: number): () => void {
  if (timers.fake) return timers.fake(callback, ms);
  let timer: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    timer = left > LONGEST_TIMEOUT_MS
      ? setTimeout(() => wait(left - LONGEST_TIMEOUT_MS), LONGEST_TIMEOUT_MS)
      : setTimeout(callback, left);
  };
  wait(ms);
  return () => clearTimeout(timer);
}

/**
 * Waits `ms`. Rejects at once, with the signal's reason, on abort.
 *
 * ```ts ignore
 * await sleep(500, exchange.signal);
 * ```
 */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.reject(signal.reason);
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      cancel();
      reject(signal?.reason);
    };
    const cancel = setDelay(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, ms);
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/**
 * Waits `ms`, for a loop that ends on abort. Resolves with whether the time ran out.
 *
 * ```ts ignore
 * while (await pause(1000, signal)) await look();
 * ```
 */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, signal).then(() => true, () => false);
}

/** Like {@link pause}, to a time on the wall clock, which can jump when a machine sleeps. */
export async function pauseUntil(epochMs: number, signal: AbortSignal): Promise<boolean> {
  while (Date.now() < epochMs && !signal.aborted) {
    await pause(Math.min(epochMs - Date.now(), timers.fake ? Infinity : CLOCK_CHECK_MS), signal);
  }
  return !signal.aborted;
}

/**
 * Resolves when `signal` aborts.
 *
 * ```ts ignore
 * await whenAborted(signal);
 * await consumer.close();
 * ```
 */
export function whenAborted(signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) =>
    signal.addEventListener("abort", () => resolve(), { once: true })
  );
}

/**
 * Settles as `work` does, or rejects as soon as `signal` aborts.
 *
 * ```ts ignore
 * const reply = await abortable(client.call(body), exchange.signal);
 * ```
 */
export function abortable<T>(work: PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    Promise.resolve(work).then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Whether `work` settled within `ms`. Leaves no timer behind, and swallows a rejection. */
export function finishesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = setDelay(() => resolve(false), ms);
    const finish = (): void => {
      cancel();
      resolve(true);
    };
    work.then(finish, finish);
  });
}
