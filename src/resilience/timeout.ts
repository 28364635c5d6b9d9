import { RoutecraftError } from "../errors.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import { abortable, setDelay } from "./sleep.ts";

/**
 * Runs `work` with a signal that aborts after `ms`, or when `outer` does, and rejects at that
 * moment whether or not the work heeds it. `what` names the work in the RC5011 error.
 */
export async function withTimeout<T>(
  work: (signal: AbortSignal) => MaybePromise<T>,
  ms: number,
  what: string,
  outer?: AbortSignal,
): Promise<T> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const follow = (): void => controller.abort(outer?.reason);
  outer?.addEventListener("abort", follow, { once: true });
  const cancel = setDelay(() => controller.abort(timedOut(what, ms)), ms);
  try {
    return await abortable(Promise.resolve(work(controller.signal)), controller.signal);
  } finally {
    cancel();
    outer?.removeEventListener("abort", follow);
  }
}

export function timedOut(what: string, ms: number): RoutecraftError {
  return new RoutecraftError("RC5011", `${what} timed out after ${ms} ms.`, {
    suggestion: "Allow it more time, or make it faster.",
  });
}
