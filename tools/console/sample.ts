import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { RouteEvents } from "../../src/api/events.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { errorView } from "../../src/logging/preview.ts";
import { Recorder, type Trace } from "../recorder/recorder.ts";
import { Latencies } from "./latencies.ts";
import type { TraceStore } from "./trace_store.ts";

/** How many of a route's messages are recorded step by step, between two calls of `refill`. */
const TRACES_PER_REFILL = 25;
/** How many more of its failures are recorded by their ending alone. */
const FAILURES_PER_REFILL = 200;
/** How many of its traces may be unfinished at once. */
const MAX_RUNNING = 100;

interface Watch {
  traces: number;
  failures: number;
  running: number;
  stopListening?: (() => void) | undefined;
}

/**
 * Decides which messages are recorded. A route that has used up its share is not listened to until
 * the next refill, so that it runs at nearly its full speed. Failures are always heard.
 */
export class Sample {
  readonly latencies = new Latencies();
  readonly #watches = new Map<string, Watch>();
  readonly #recorder: Recorder;
  readonly #context: CraftContext;
  readonly #traceStore: TraceStore;
  readonly #preview: (body: unknown) => string;
  #running = 0;

  constructor(context: CraftContext, traceStore: TraceStore, preview: (body: unknown) => string) {
    this.#context = context;
    this.#traceStore = traceStore;
    this.#preview = preview;
    this.#recorder = new Recorder({
      preview,
      wants: ({ routeId }) => hasShare(this.#watches.get(routeId)!),
      began: (trace) => this.#began(trace),
      stepEnded: (routeId, stepId, duration) => this.latencies.add(routeId, stepId, duration),
      ended: (trace) => this.#ended(trace),
    });
    context.on(
      "route:*:exchange:failed",
      ({ details, exchange }) => this.#failed(details, exchange!),
    );
    context.on(
      "route:*:deadLetter:stored",
      ({ details, exchange }) => traceStore.linkLetter(exchange!.id, details.id),
    );
    context.on("route:registered", ({ details }) => this.#add(details.route));
    for (const route of context.getRoutes()) this.#add(route);
  }

  refill(): void {
    for (const watch of this.#watches.values()) {
      watch.traces = TRACES_PER_REFILL;
      watch.failures = FAILURES_PER_REFILL;
    }
    this.#tune();
  }

  #add({ definition: { id } }: Route): void {
    if (!this.#watches.has(id)) this.#watches.set(id, { traces: 0, failures: 0, running: 0 });
    this.refill();
  }

  /** A running trace may call any route, so all are listened to while there is one. */
  #tune(): void {
    for (const [id, watch] of this.#watches) {
      if (this.#running > 0 || hasShare(watch)) {
        watch.stopListening ??= this.#recorder.listen(this.#context, id);
      } else {
        watch.stopListening?.();
        watch.stopListening = undefined;
      }
    }
  }

  #began(trace: Trace): void {
    const watch = this.#watches.get(trace.root.routeId)!;
    watch.traces--;
    watch.running++;
    this.#traceStore.put(trace);
    if (this.#running++ === 0) this.#tune();
  }

  #ended(trace: Trace): void {
    this.#watches.get(trace.root.routeId)!.running--;
    this.#traceStore.put(trace);
    if (--this.#running === 0) this.#tune();
  }

  #failed({ error, ...details }: RouteEvents["exchange:failed"], exchange: Exchange): void {
    const watch = this.#watches.get(details.routeId)!;
    if (this.#traceStore.covers(details) || watch.failures-- <= 0) return;
    const { duration } = details;
    const operation = String(exchange.headers[HeadersKeys.OPERATION]);
    const failure = { at: 0, duration, error: errorView(error) };
    const step = { ...failure, stepId: "", operation, adapter: "", notes: [], parts: [] };
    this.#traceStore.put({
      root: {
        ...details,
        ...failure,
        outcome: "failed",
        body: this.#preview(exchange.body),
        parts: [step],
      },
      startedAt: Date.now() - duration,
      size: 1,
      omitted: 0,
      endingOnly: true,
    });
  }
}

function hasShare({ traces, running }: Watch): boolean {
  return traces > 0 && running < MAX_RUNNING;
}
