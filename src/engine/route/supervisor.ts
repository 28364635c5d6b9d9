import { fieldOf, isRetryable, messageOf, RoutecraftError } from "../../errors.ts";
import { backoffAfter } from "../../resilience/retry.ts";
import { pause, whenAborted } from "../../resilience/sleep.ts";
import { deferred, isThenable } from "../../values/maybe_promise.ts";
import { handlerOf } from "../intake/offer.ts";
import type { RunningRoute } from "./route.ts";

const RESTART = { backoffMs: 250, exponential: true, maxBackoffMs: 30_000, jitter: 0.2 };
/** A source that ran this long was healthy, and its next backoff starts from the bottom. */
const STABLE_MS = 30_000;

/** Runs one route's source: starts it, restarts it when that can help, and stops it. */
export class Supervisor {
  readonly route: RunningRoute;
  /** Resolves when the source will give no more, or was told to stop. */
  ended: Promise<void> = Promise.resolve();
  /** Resolves when the source's own promise has settled, so that it has cleaned up. */
  closed: Promise<void> = Promise.resolve();
  /** Why the source gave up, if it did. */
  failure: RoutecraftError | undefined;
  readonly #ready = deferred();
  readonly #stopping = new AbortController();
  #controller: AbortController | undefined;
  #showedLife = false;
  #announcedStop = false;

  constructor(route: RunningRoute) {
    this.route = route;
  }

  /** Resolves when the source is ready or has ended, and rejects if it gave up first. */
  start(): Promise<void> {
    const { route } = this;
    if (this.#stopping.signal.aborted) return Promise.resolve();
    route.status = "starting";
    route.context.emit("route:starting", { route });
    this.ended = this.#supervise();
    return this.#ready.promise;
  }

  /** Tells the source to stop. What it already handed over goes on. */
  stop(reason?: unknown): void {
    if (this.route.status !== "registered") this.#announceStop(reason);
    this.#stopping.abort();
    this.#controller?.abort();
    this.#ready.resolve();
  }

  /** Says that the route has nothing left in flight. */
  markStopped(status: "finished" | "failed" | "stopped"): void {
    const { route } = this;
    if (!["starting", "running", "reconnecting"].includes(route.status)) return;
    route.status = status;
    route.context.emit("route:stopped", { route });
  }

  async #supervise(): Promise<void> {
    const { route } = this;
    const { signal } = this.#stopping;
    for (let failures = 0; !signal.aborted;) {
      const startedAt = Date.now();
      try {
        return await this.#runOnce();
      } catch (error) {
        this.#controller?.abort();
        if (!this.#canRestart(error)) return this.#giveUp(error);
        failures = Date.now() - startedAt > STABLE_MS ? 1 : failures + 1;
        const waitMs = backoffAfter(failures, RESTART, error);
        route.context.logger.warn(
          { err: error, route: route.id },
          `The source failed, and restarts in ${waitMs} ms: ${messageOf(error)}`,
        );
        route.reportUnhealthy(error);
        await pause(waitMs, signal);
      }
    }
  }

  async #runOnce(): Promise<void> {
    const { route } = this;
    const { source } = route.definition;
    const controller = this.#controller = new AbortController();
    let ready = false;
    const onReady = (): void => {
      ready = this.#showedLife = true;
      if (!controller.signal.aborted) this.#markReady();
    };
    // Messages wait for every source to be ready, so one that sends before saying so is ready.
    const handler = handlerOf((body, headers, settle, options) => {
      if (!ready) onReady();
      return route.offer(body, headers, settle, options);
    });

    const interrupted = deferred();
    interrupted.promise.catch(() => {});
    route.interruptSource = interrupted.reject;
    const lifetime = source.subscribe(route.context, handler, controller, onReady, route);
    const { signalsReady = source.subscribe.length >= 4 } = source;
    if (!signalsReady) this.#markReady();
    if (!isThenable(lifetime)) {
      // It may go on calling its handler from callbacks, so it is left open until the context stops.
      if (signalsReady) await this.#ready.promise;
      return;
    }
    const settled = Promise.resolve(lifetime).catch((error) => {
      if (!controller.signal.aborted) throw error;
      if (fieldOf(error, "name") === "AbortError") return;
      route.context.logger.warn(
        { err: error, route: route.id },
        "The source failed while stopping",
      );
    });
    this.closed = settled.catch(() => {});
    await Promise.race([settled, whenAborted(controller.signal), interrupted.promise]);
    this.#markReady();
    if (!this.#stopping.signal.aborted) this.#finish("finished");
  }

  #markReady(): void {
    const { route } = this;
    const { status } = route;
    if (this.#stopping.signal.aborted || (status !== "starting" && status !== "reconnecting")) {
      return;
    }
    route.status = "running";
    route.context.emit(status === "starting" ? "route:started" : "route:healthy", { route });
    this.#ready.resolve();
  }

  /** An error that does not say it is retryable, from a source that never worked, is a fault in it. */
  #canRestart(error: unknown): boolean {
    if (this.route.status === "starting") return false;
    return this.#showedLife ? isRetryable(error) : fieldOf(error, "retryable") === true;
  }

  #giveUp(cause: unknown): void {
    const { route } = this;
    const wasStarting = route.status === "starting" || route.gate !== undefined;
    const what = wasStarting ? "could not start" : "stopped, because its source failed";
    const name = route.definition.named ? `Route "${route.id}"` : "A route";
    this.failure = new RoutecraftError("RC3001", `${name} ${what}: ${messageOf(cause)}`, { cause });
    if (wasStarting) this.#ready.reject(this.failure);
    else {
      route.context.logger.error({ err: cause, route: route.id }, this.failure.message);
      route.context.emit("error", { error: cause, route });
      // No message carries this failure, and a run that lost its source must not look clean.
      route.contextTotals.failed++;
    }
    this.#finish("failed", cause);
  }

  #finish(status: "finished" | "failed", reason?: unknown): void {
    const { route } = this;
    route.context.track((async () => {
      await route.gate;
      this.#announceStop(reason);
      route.beginClosing();
      await route.work.idle();
      this.markStopped(status);
    })());
  }

  #announceStop(reason: unknown): void {
    if (this.#announcedStop) return;
    this.#announcedStop = true;
    const { route } = this;
    route.context.emit("route:stopping", reason === undefined ? { route } : { route, reason });
  }
}
