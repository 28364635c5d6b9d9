import type { Adapter, Outcome } from "../../api/adapter.ts";
import type { AdapterDetails, ExchangeDetails, RouteEvents } from "../../api/events.ts";
import type { Exchange } from "../../api/exchange.ts";
import type { RouteDefinition } from "../../api/route.ts";
import { messageOf } from "../../errors.ts";
import type { Emitter, Topic } from "../../events/emitter.ts";
import { HeadersKeys } from "../../headers.ts";

/** Why an exchange exists: a source's message or batch, a split's child, a multicast's or a tap's copy. */
export type Role = "message" | "child" | "copy" | "tap";

/** What events say of an execution. */
export interface ExecutionFacts {
  readonly exchange: Exchange;
  readonly role: Role;
  readonly origin: ExecutionFacts | undefined;
  readonly outcome: Outcome | undefined;
  readonly error: unknown;
  readonly reason: string | undefined;
  startedAt: number | undefined;
}

export function detailsOf({ id, headers }: Exchange): ExchangeDetails {
  return {
    routeId: headers[HeadersKeys.ROUTE_ID] as string,
    exchangeId: id,
    correlationId: headers[HeadersKeys.CORRELATION_ID] as string,
  };
}

/** The `started` and `stopped` events of one adapter in one route. */
export class AdapterEvents {
  readonly #started: Topic<AdapterDetails>;
  readonly #stopped: Topic<AdapterDetails & { duration: number }>;
  readonly #adapter: Adapter;
  readonly #names: { operation: string; adapterId: string };

  constructor(emitter: Emitter, routeId: string, operation: string, adapter: Adapter) {
    const { adapterId = "anonymous" } = adapter;
    const prefix = ["route", routeId, "operation", operation, adapterId];
    this.#started = emitter.topic(...prefix, "started");
    this.#stopped = emitter.topic(...prefix, "stopped");
    this.#adapter = adapter;
    this.#names = { operation, adapterId };
  }

  get active(): boolean {
    return this.#started.active || this.#stopped.active;
  }

  started(exchange: Exchange): void {
    if (!this.#started.active) return;
    this.#started.emit({ ...detailsOf(exchange), ...this.#names }, exchange);
  }

  /** Gives the adapter's metadata, if somebody listens or the caller `wantsMetadata`. */
  stopped(
    exchange: Exchange,
    duration: number,
    { result, ...failure }: { result?: unknown; error?: unknown } = {},
    wantsMetadata = false,
  ): AdapterDetails["metadata"] {
    if (!this.#stopped.active && !wantsMetadata) return undefined;
    const details = { ...detailsOf(exchange), ...this.#names, duration, ...failure };
    let metadata;
    try {
      metadata = this.#adapter.getMetadata?.(result);
    } catch (err) {
      exchange.logger.warn({ err }, `getMetadata() of ${details.adapterId} failed`);
    }
    this.#stopped.emit(metadata ? { ...details, metadata } : details, exchange);
    return metadata;
  }
}

/** The events of one route. `watching` and `tracing` let the hot path skip them in one check. */
export class RouteEmitter {
  /** Whether anybody listens to exchanges. */
  watching = false;
  /** Whether anybody listens to steps. */
  tracing = false;
  readonly stepStarted: Topic<RouteEvents["step:started"]>;
  readonly stepCompleted: Topic<RouteEvents["step:completed"]>;
  readonly stepFailed: Topic<RouteEvents["step:failed"]>;
  readonly #started: Topic<RouteEvents["exchange:started"]>;
  readonly #completed: Topic<RouteEvents["exchange:completed"]>;
  readonly #failed: Topic<RouteEvents["exchange:failed"]>;
  readonly #dropped: Topic<RouteEvents["exchange:dropped"]>;
  readonly #from: AdapterEvents;
  readonly #emitter: Emitter;
  readonly #routeId: string;

  constructor(emitter: Emitter, { id, source }: RouteDefinition) {
    this.#emitter = emitter;
    this.#routeId = id;
    const ofSteps = [
      this.stepStarted = this.topic("step:started"),
      this.stepCompleted = this.topic("step:completed"),
      this.stepFailed = this.topic("step:failed"),
    ];
    const ofExchanges = [
      this.#started = this.topic("exchange:started"),
      this.#completed = this.topic("exchange:completed"),
      this.#failed = this.topic("exchange:failed"),
      this.#dropped = this.topic("exchange:dropped"),
      this.#from = this.adapter("from", source),
    ];
    emitter.watch(() => {
      this.tracing = ofSteps.some(({ active }) => active);
      this.watching = ofExchanges.some(({ active }) => active);
    });
  }

  topic<Name extends keyof RouteEvents>(name: Name): Topic<RouteEvents[Name]> {
    return this.#emitter.topic("route", this.#routeId, ...name.split(":"));
  }

  adapter(operation: string, adapter: Adapter): AdapterEvents {
    return new AdapterEvents(this.#emitter, this.#routeId, operation, adapter);
  }

  /** Logs an error that nothing handled, and emits it. */
  unhandled(error: unknown, operation: unknown, exchange: Exchange): void {
    exchange.logger.error({ err: error }, `${operation}() failed: ${messageOf(error)}`);
    const route = exchange.context.getRoute(this.#routeId);
    this.#emitter.topic("error").emit({ error, route, exchange }, exchange);
  }

  exchangeStarted(execution: ExecutionFacts): void {
    const { exchange, role } = execution;
    if (role === "tap") return;
    execution.startedAt = performance.now();
    if (this.#started.active) {
      const details: RouteEvents["exchange:started"] = detailsOf(exchange);
      if (role !== "message") details.kind = role;
      // A tap has no events of its own, so what it calls belongs to the exchange that it copied.
      const parent = execution.origin?.role === "tap" ? execution.origin.origin : execution.origin;
      if (parent) details.parentExchangeId = parent.exchange.id;
      this.#started.emit(details, exchange);
    }
    if (role === "message") this.#from.started(exchange);
  }

  exchangeEnded({ exchange, role, outcome, error, reason, startedAt }: ExecutionFacts): void {
    if (role === "tap") return;
    if (outcome === "completed" && !this.#completed.active && !this.#from.active) return;
    const duration = startedAt === undefined ? 0 : performance.now() - startedAt;
    const details = detailsOf(exchange);
    if (role === "message") this.#from.stopped(exchange, duration);
    if (outcome === "completed") {
      this.#completed.emit(Object.assign(details, { duration }), exchange);
    } else if (outcome === "failed") this.#failed.emit({ ...details, duration, error }, exchange);
    else this.#dropped.emit({ ...details, reason: reason! }, exchange);
  }
}
