import type { CraftContext, Invocation, ScheduledTick } from "../../api/context.ts";
import type { Host } from "../../api/host.ts";
import { runtimeName } from "../../platform/runtime.ts";

/** Passes `context.fetch` and `context.scheduled` to the adapters that answer them. */
export class PlatformCalls implements Host {
  startedBy: Host["startedBy"] = undefined;
  onlyReplays = false;
  bindings: unknown = undefined;
  answer: Host["answer"] = undefined;
  readonly schedules: Host["schedules"] = new Set();
  /** Runs the parked messages that are due. It is set if a route parks. */
  runDue: (() => Promise<void>) | undefined = undefined;
  readonly #context: CraftContext;

  constructor(context: CraftContext) {
    this.#context = context;
  }

  fetch(request: Request, bindings: unknown, invocation?: Invocation): Promise<Response> {
    return this.#serve("fetch", bindings, invocation, () => {
      const { status } = this.#context;
      if (this.answer && status !== "stopped") return this.answer(request);
      return status === "running"
        ? Response.json({ error: "Not Found" }, { status: 404 })
        : Response.json({ error: "Service Unavailable" }, { status: 503 });
    });
  }

  scheduled(tick: ScheduledTick, bindings: unknown, invocation?: Invocation): Promise<void> {
    return this.#serve("scheduled", bindings, invocation, async () => {
      // A context that has stopped says so here, and the platform sees the tick fail.
      if (this.#context.status !== "running") await this.#context.start();
      const fired = [...this.schedules].flatMap((fire) => fire(tick) ?? []);
      if (this.runDue) fired.push(this.#runDueAfter(Promise.allSettled(fired)));
      if (fired.length === 0) {
        this.#context.logger.warn(`No running route has the schedule cron("${tick.cron}").`);
      }
      await Promise.allSettled(fired);
      await Promise.all(fired);
    });
  }

  /** A tick with `catchUp` has settled once it is stored, and the platform must wait for its run too. */
  async #runDueAfter(work: Promise<unknown>): Promise<void> {
    await work;
    await this.runDue?.();
  }

  async #serve<Result>(
    call: "fetch" | "scheduled",
    bindings: unknown,
    invocation: Invocation | undefined,
    work: () => Result | Promise<Result>,
  ): Promise<Result> {
    const context = this.#context;
    // Deno and Bun pass facts about the connection in this place.
    if (bindings && !("remoteAddr" in Object(bindings) || "requestIP" in Object(bindings))) {
      this.bindings = bindings;
    }
    if (context.status === "new") this.startedBy = call;
    const starting = context.status === "new" || context.status === "starting";
    const result = starting ? context.start().then(work) : work();
    if (invocation?.waitUntil) {
      // Workers end a call that only waits for another call's work, as in a batch, unless it has a timer.
      const alive = runtimeName() === "workers" ? setInterval(() => {}, 1000) : undefined;
      const drain = (): Promise<void> =>
        Promise.resolve(this.runDue?.()).then(() => context.drain()).finally(() =>
          clearInterval(alive)
        );
      invocation.waitUntil(Promise.resolve(result).then(drain, drain));
    }
    return await result;
  }
}
