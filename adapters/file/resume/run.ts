/**
 * The start and the end of a run that has `resume`.
 *
 * @module
 */
import { RoutecraftError } from "../../../src/errors.ts";
import { requireRouteId, sharedIn } from "../../../src/kit/mod.ts";
import type { Subscription } from "../read/subscription.ts";
import { lockRoute, type RunLock } from "./run_lock.ts";

const STARTED = Symbol.for("routecraft.adapter.file.started");

export function checkCanResume({ context, route }: Subscription): void {
  requireRouteId(route.definition, "resume");
  if (!context.state.durable) {
    throw new RoutecraftError("RC3001", "resume keeps a checkpoint, but the state is in memory.", {
      suggestion:
        "Set state to a durable store such as sqliteState(), which needs Deno or Node 22.13 or later.",
    });
  }
}

/** Waits until no other run has the route. */
export async function lockForResume(run: Subscription): Promise<RunLock> {
  checkCanResume(run);
  const lock = await lockRoute(run.context, run.route.definition.id, run.signal);
  lock.onLost = () => run.isStopped = true;
  return lock;
}

/** A source that the engine restarts is in the middle of its run. Ask once for each start. */
export function wasStartedBefore({ context, route }: Subscription): boolean {
  const started = sharedIn(context, STARTED, () => new WeakSet<object>());
  const isRestart = started.has(route);
  started.add(route);
  return isRestart;
}

/** The context may live on for its other routes, which must not keep the next run waiting. */
export function endResume(run: Subscription, lock: RunLock, saved: () => Promise<unknown>): void {
  const { context, route } = run;
  if (lock.isLost) {
    throw new RoutecraftError("RC3001", "Another run took the route over while this one stalled.", {
      suggestion: "This one goes on from the checkpoint when the other has ended.",
      retryable: true,
    });
  }
  if (run.isStopped) return;
  const stopListening = context.on("route:stopped", ({ details }) => {
    if (details.route !== route) return;
    stopListening();
    context.track(saved().then(() => lock.release()));
  });
}
