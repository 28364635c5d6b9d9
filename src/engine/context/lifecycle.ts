import type { Source } from "../../api/adapter.ts";
import type { ContextStatus, Totals } from "../../api/context.ts";
import type { Host } from "../../api/host.ts";
import { messageOf, notRunning, RoutecraftError } from "../../errors.ts";
import { nextTurn } from "../../platform/turn.ts";
import { finishesWithin } from "../../resilience/sleep.ts";
import { deferred } from "../../values/maybe_promise.ts";
import type { RunningRoute } from "../route/route.ts";
import type { Shared } from "../route/shared.ts";
import { Supervisor } from "../route/supervisor.ts";
import type { ParkingService } from "../stored/parked/service.ts";
import { startPlugins } from "./plugins.ts";

const DEFAULT_TIMEOUT_MS = 30_000;
/** How long sources get to close after the drain. One stuck in a read would never return. */
const SOURCE_CLOSE_MS = 3000;
/** The least time that each teardown gets, even when the drain used up the deadline. */
const TEARDOWN_MS = 1000;

const answersRoutes = ({ route }: Supervisor): boolean => !!route.definition.source.answersRoutes;

/** What the lifecycle needs of the engine. */
export interface LifecycleTarget extends Shared {
  readonly routes: ReadonlyMap<string, RunningRoute>;
  readonly host: Host;
  readonly loadedParking: Promise<ParkingService> | undefined;
  drain(): Promise<void>;
  reportStranded(): Promise<void>;
}

/** Starts and stops a context, in the order that loses nothing. */
export class Lifecycle {
  status: ContextStatus = "new";
  /** When a stop that has begun must be over, in epoch milliseconds. */
  deadline = Infinity;
  readonly cleanUps: (() => unknown)[] = [];
  readonly #engine: LifecycleTarget;
  readonly #supervisors: Supervisor[] = [];
  #started: Promise<void> | undefined;
  #plugins: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #registered = false;

  constructor(engine: LifecycleTarget) {
    this.#engine = engine;
  }

  start(): Promise<void> {
    if (this.#stopped) {
      return Promise.reject(
        new RoutecraftError("RC3002", "This context was stopped, and cannot start again.", {
          suggestion: "Build a new one from the same routes.",
        }),
      );
    }
    if (!this.#started) {
      this.status = "starting";
      // Listeners and plugins may call start() too, so the promise must exist before they run.
      this.#started = Promise.resolve().then(() => this.#start());
    }
    return this.#started;
  }

  /** Starts routes that were registered after the others started. */
  startLate(routes: RunningRoute[]): void {
    if (!this.#registered || this.#stopped) return;
    const { context, totals } = this.#engine;
    context.track(
      this.#startRoutes(routes, () => {}).catch((error) => {
        context.logger.error(error);
        context.emit("error", { error });
        totals.failed++;
      }),
    );
  }

  /** Starts, waits for every source that `keepsAlive`, late ones included, and for what is parked. Then stops. */
  async run(keepsAlive: (source: Source) => boolean, untilIdle = false): Promise<Totals> {
    const engine = this.#engine;
    const stopped = new Promise((resolve) => engine.context.once("context:stopped", resolve));
    await this.start();
    for (let waited = 0; waited < this.#supervisors.length && !this.#stopped;) {
      while (waited < this.#supervisors.length) {
        const { route, ended } = this.#supervisors[waited++];
        const { source } = route.definition;
        if (keepsAlive(source) && !(untilIdle && source.endless)) await ended;
      }
      // What is left is the job's own work, so the deadline of a stop does not apply to it.
      for (const route of engine.routes.values()) route.beginClosing();
      await Promise.race([engine.drain(), stopped]);
      if (engine.loadedParking) await (await engine.loadedParking).untilDone(untilIdle);
    }
    await this.stop();
    return { ...engine.totals };
  }

  stop(reason?: unknown): Promise<void> {
    if (this.#stopped) return this.#stopped;
    const stopped = deferred();
    this.#stopped = stopped.promise;
    this.#stop(reason).then(stopped.resolve, stopped.reject);
    return stopped.promise;
  }

  async #start(): Promise<void> {
    const { context, routes } = this.#engine;
    if (this.#stopped) return;
    context.emit("context:starting", {});
    try {
      await (this.#plugins = startPlugins(this.#engine));
      if (this.#stopped) return;
      this.#registered = true;
      await this.#startRoutes([...routes.values()], () => {
        this.status = "running";
        context.emit("context:started", {});
        if (context.state.durable) context.track(this.#engine.reportStranded());
      });
    } catch (error) {
      context.emit("error", { error });
      await this.stop(error);
      throw error;
    }
    // Lets sources with their messages at hand deliver them before the caller goes on.
    await nextTurn();
  }

  /** No message runs until every source and destination is ready, so a failed start changes nothing. */
  async #startRoutes(routes: RunningRoute[], onReady: () => void): Promise<void> {
    const { context, pacer } = this.#engine;
    const gate = deferred();
    const all = routes.map((route) => new Supervisor(route));
    this.#supervisors.push(...all);
    for (const route of routes) route.gate = gate.promise;
    for (const route of routes) context.emit("route:registered", { route });
    let refusal: RoutecraftError | undefined;
    try {
      await Promise.all(all.filter(answersRoutes).map((each) => each.start()));
      if (!this.#engine.host.onlyReplays) {
        await Promise.all(all.filter((each) => !answersRoutes(each)).map((each) => each.start()));
      }
      // A source with no `onReady` that fails at once has not started either.
      await nextTurn();
      for (const { failure } of all) if (failure) throw failure;
      for (const route of routes) await this.#startDestinations(route);
      if (this.#stopped) refusal = notRunning();
      else onReady();
    } catch (error) {
      refusal = notRunning();
      for (const each of all) each.stop(error);
      throw error;
    } finally {
      for (const route of routes) {
        route.gate = undefined;
        route.refusal ??= refusal;
      }
      pacer.restart();
      gate.resolve();
    }
  }

  async #startDestinations(route: RunningRoute): Promise<void> {
    try {
      for (const destination of route.destinations) {
        if (!this.#stopped) await destination.start!(route.context, route);
      }
    } catch (cause) {
      const message = `Route "${route.id}" could not start: ${messageOf(cause)}`;
      throw new RoutecraftError("RC3001", message, { cause });
    }
  }

  async #stop(reason: unknown): Promise<void> {
    const engine = this.#engine;
    const { context } = engine;
    const timeoutMs = context.config.shutdown?.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const deadline = this.deadline = Date.now() + timeoutMs;
    const left = (): number => Math.max(0, deadline - Date.now());
    this.status = "stopping";
    context.emit("context:stopping", reason === undefined ? {} : { reason });

    for (const each of this.#supervisors) if (!answersRoutes(each)) each.stop(reason);
    for (const route of engine.routes.values()) route.beginClosing();
    if (!await finishesWithin(this.#drainAndClose(reason), timeoutMs)) this.#force(timeoutMs);
    for (const each of this.#supervisors) each.stop(reason);
    for (const route of engine.routes.values()) route.refusal ??= notRunning();
    // A source may still have to record the settlements that a forced stop gave it.
    if (engine.forcedStop.error) {
      await nextTurn();
      await finishesWithin(this.#closed(this.#supervisors), TEARDOWN_MS / 10);
    }
    for (const each of this.#supervisors) each.markStopped("stopped");

    this.cleanUps.unshift(() => context.state.close());
    for (let cleanUp; (cleanUp = this.cleanUps.pop());) {
      const done = Promise.resolve().then(cleanUp).catch((error) => {
        context.logger.error({ err: error }, `A teardown failed: ${messageOf(error)}`);
        context.emit("error", { error });
      });
      const inTime = await finishesWithin(done, Math.max(left(), TEARDOWN_MS));
      if (!inTime) context.logger.warn("A teardown did not finish in time, and was left behind.");
    }
    this.status = "stopped";
    context.emit("context:stopped", {});
  }

  /** Drains the sources' messages while `direct` endpoints still answer, then closes those too. */
  async #drainAndClose(reason: unknown): Promise<void> {
    await this.#plugins?.catch(() => {});
    const answering = this.#supervisors.filter(answersRoutes);
    for (const group of [this.#supervisors.filter((each) => !answersRoutes(each)), answering]) {
      for (const each of group) each.stop(reason);
      await this.#engine.drain();
      if (this.#engine.forcedStop.error) return;
      // A forced stop ends this wait too, so that its timer does not outlive the context.
      const closed = this.#engine.forcedStop.race(this.#closed(group));
      if (!await finishesWithin(closed, SOURCE_CLOSE_MS)) {
        this.#engine.context.logger.warn(
          "A source did not return after its abort, and was left behind.",
        );
      }
      await this.#engine.drain();
    }
  }

  #closed(supervisors: Supervisor[]): Promise<unknown> {
    return Promise.all(supervisors.map(({ closed }) => closed));
  }

  #force(timeoutMs: number): void {
    const engine = this.#engine;
    const error = new RoutecraftError(
      "RC6001",
      `The context stopped after waiting ${timeoutMs} ms, with work unfinished and unacknowledged.`,
      { suggestion: "Raise shutdown.timeoutMs, or make steps honour exchange.signal." },
    );
    const routes = [...engine.routes.values()];
    if (routes.some(({ work }) => work.count > 0)) {
      engine.context.logger.error(error);
      engine.context.emit("error", { error });
    }
    engine.forcedStop.trigger(error);
    for (const route of routes) route.forcedStop = error;
    for (const route of routes) {
      route.flush();
      route.abandonAll(error);
    }
  }
}
