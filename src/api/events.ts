import type { Route } from "./adapter.ts";
import type { CraftContext } from "./context.ts";
import type { Exchange } from "./exchange.ts";

/** Which exchange an event is about. */
export interface ExchangeDetails {
  /** The route that runs it. */
  routeId: string;
  /** Its own id. */
  exchangeId: string;
  /** The id that it shares with all that came of the same message. */
  correlationId: string;
}

/** Which step an event is about. */
export interface StepDetails extends ExchangeDetails {
  /** The operation's name, such as `transform`. */
  operation: string;
  /** The step's place in its route: `2`, or `2.0.1` inside a branch or a split. */
  stepId: string;
  /** The adapter that the step calls, if it has an id. */
  adapterId?: string;
}

/** Which adapter call an event is about. */
export interface AdapterDetails extends ExchangeDetails {
  /** `from`, `to`, `enrich` or `tap`. */
  operation: string;
  /** The adapter's `adapterId`, or `anonymous`. */
  adapterId: string;
  /** What the adapter's `getMetadata()` gave. */
  metadata?: Record<string, unknown>;
  /** On `stopped`: what a destination threw, if it did. */
  error?: unknown;
}

/** The details of the events named `route:{routeId}:` and one of these keys. */
export interface RouteEvents {
  /**
   * An exchange entered the pipeline. `kind` is set for a split's child and a multicast's
   * copy. `parentExchangeId` is the exchange that split, multicast or called.
   */
  "exchange:started": ExchangeDetails & {
    kind?: "child" | "copy";
    parentExchangeId?: string;
  };
  /** It ended well, or `error()` recovered it. */
  "exchange:completed": ExchangeDetails & { duration: number };
  /** It failed and nothing recovered it. */
  "exchange:failed": ExchangeDetails & { duration: number; error: unknown };
  /** It was removed on purpose. */
  "exchange:dropped": ExchangeDetails & { reason: string };
  /** A cached result took the place of a step. */
  "exchange:restored": ExchangeDetails & { source: string };
  /** A step began. */
  "step:started": StepDetails;
  /** A step ended without an error. */
  "step:completed": StepDetails & { duration: number; metadata?: Record<string, unknown> };
  /** A step threw. */
  "step:failed": StepDetails & { duration: number; error: unknown };
  /** A batch took its first message. `batchSize` is the size that it fills to. */
  "operation:batch:started": { routeId: string; batchId: string; batchSize: number };
  /** A batch was released. `end` means that the source ended or the context is stopping. */
  "operation:batch:flushed": {
    routeId: string;
    batchId: string;
    batchSize: number;
    waitTime: number;
    reason: "size" | "time" | "end";
  };
  /** A batch takes no more messages. */
  "operation:batch:stopped": { routeId: string; batchId: string };
  /** A step under `retry` began. */
  "operation:retry:started": ExchangeDetails & { maxAttempts: number };
  /** Attempt `attemptNumber` failed, and another follows in `backoffMs`. */
  "operation:retry:attempt": ExchangeDetails & {
    attemptNumber: number;
    maxAttempts: number;
    backoffMs: number;
    lastError?: unknown;
  };
  /** A step under `retry` ended, on attempt `attemptNumber`. */
  "operation:retry:stopped": ExchangeDetails & { attemptNumber: number; success: boolean };
  /** `error()` or `onError()` was called. */
  "operation:error:invoked": ExchangeDetails & { failedOperation: string; originalError: unknown };
  /** The handler returned. */
  "operation:error:recovered": RouteEvents["operation:error:invoked"];
  /** The handler threw `error`. */
  "operation:error:failed": RouteEvents["operation:error:invoked"] & { error: unknown };
  /** A circuit breaker began to refuse calls. */
  "operation:circuitBreaker:opened": { routeId: string; stepId: string };
  /** A circuit breaker let one trial call through. */
  "operation:circuitBreaker:halfOpened": { routeId: string; stepId: string };
  /** A circuit breaker lets calls through again. */
  "operation:circuitBreaker:closed": { routeId: string; stepId: string };
  /** A failed message was stored. */
  "deadLetter:stored": { routeId: string; id: string };
  /** A message was parked at the place `name`. */
  "parked:stored": { routeId: string; id: string; name: string };
}

/** The details of the events with a fixed name. Augment it to type your own events. */
export interface EventCatalog {
  /** The context is about to start. */
  "context:starting": Record<string, never>;
  /** Every source is ready. */
  "context:started": Record<string, never>;
  /** Shutdown begins. */
  "context:stopping": { reason?: unknown };
  /** Shutdown is over. */
  "context:stopped": Record<string, never>;
  /** A route joined the context. */
  "route:registered": { route: Route };
  /** Its source is about to be called. */
  "route:starting": { route: Route };
  /** Its source is ready. */
  "route:started": { route: Route };
  /** Its source lost its peer, and is being restarted. */
  "route:unhealthy": { route: Route; error: unknown };
  /** Its source is ready again. */
  "route:healthy": { route: Route };
  /** Its source ended, or was told to. */
  "route:stopping": { route: Route; reason?: unknown; exchange?: Exchange };
  /** It has nothing left in flight. */
  "route:stopped": { route: Route; exchange?: Exchange };
  /** An error that nothing handled. */
  "error": { error: unknown; route?: Route; exchange?: Exchange };
  /** The shared HTTP port is open. */
  "http:listening": { host: string; port: number; url: string };
  /** The port of the `rpc` sources is open. */
  "rpc:listening": { host: string; port: number; url: string };
  /** The web console is open. */
  "plugin:console:listening": { url: string };
  /** The MCP port is open. */
  "plugin:mcp:server:listening": { host: string; port: number; path: string };
  /** These tools are listed to MCP clients. */
  "plugin:mcp:server:tools:exposed": { tools: string[]; count: number };
  /** An MCP client opened a session. */
  "plugin:mcp:session:created": { sessionId: string };
  /** An MCP session was closed, or expired. */
  "plugin:mcp:session:closed": { sessionId: string };
  /** An MCP client called a tool. */
  "plugin:mcp:tool:called": { tool: string; args: Record<string, unknown> };
  /** A tool gave its result. */
  "plugin:mcp:tool:completed": { tool: string };
  /** A tool gave an error. */
  "plugin:mcp:tool:failed": { tool: string; error: unknown };
  /** A child that serves MCP is ready. */
  "plugin:mcp:client:connected": { serverId: string; pid: number | undefined };
  /** Such a child died. Without `restartInMs`, it is given up. */
  "plugin:mcp:client:lost": { serverId: string; error: unknown; restartInMs: number | undefined };
  /** A caller proved who it is. */
  "auth:success": { subject: string; scheme: string; source: string };
  /** A caller was turned away. */
  "auth:rejected": {
    reason: "missing_header" | "unsupported_scheme" | "invalid_token";
    scheme: string;
    source: string;
  };
}

/** An event's name, or a pattern. An editor suggests the fixed names. */
export type EventName = keyof EventCatalog | (string & Record<never, never>);

/** The details of the events that a name or a pattern selects. */
export type EventDetails<Name extends string> = Name extends keyof EventCatalog ? EventCatalog[Name]
  : Name extends `route:${string}:${infer Rest extends keyof RouteEvents}` ? RouteEvents[Rest]
  : Name extends `route:${string}:operation:${"from" | "to" | "enrich" | "tap"}:${string}:started`
    ? AdapterDetails
  : Name extends `route:${string}:operation:${"from" | "to" | "enrich" | "tap"}:${string}:stopped`
    ? AdapterDetails & { duration: number }
  : Name extends
    `plugin:${string}:${"registered" | "starting" | "started" | "stopping" | "stopped"}`
    ? { pluginId: string; pluginIndex: number }
  : Record<string, unknown>;

/** What a listener receives. */
export interface CraftEvent<Details = Record<string, unknown>> {
  /** The event's full name, which tells events apart under a wildcard. */
  name: string;
  /** When it happened, in ISO 8601. */
  ts: string;
  /** The context that emitted it. */
  context: CraftContext;
  /** The event's own fields. */
  details: Details;
  /** The live exchange, on exchange, step and operation events. Copy what you keep. */
  exchange?: Exchange;
}

/** A listener for the events that `Name` selects. What it throws is logged and harms nothing. */
export type EventHandler<Name extends string = string> = (
  event: CraftEvent<EventDetails<Name>>,
) => unknown;

/**
 * As a method, it also admits the listener of a name that the catalog types more exactly.
 * @internal
 */
type AnyEventHandler = { listen(event: CraftEvent): unknown }["listen"];

/** Listeners by event name or pattern, as the `on` and `once` keys of the configuration take them. */
export type EventHandlers =
  & { [Name in keyof EventCatalog]?: EventHandler<Name> | EventHandler<Name>[] }
  & {
    [Name in keyof RouteEvents as `route:${string}:${Name}`]?:
      | EventHandler<`route:*:${Name}`>
      | EventHandler<`route:*:${Name}`>[];
  }
  & {
    [pattern: `${string}*${"" | ":started" | ":stopped"}` | `plugin:${string}`]:
      | AnyEventHandler
      | AnyEventHandler[];
  }
  & {
    [pattern: `route:${string}:operation:${"from" | "to" | "enrich" | "tap"}:${string}:started`]:
      | EventHandler<"route:*:operation:to:*:started">
      | EventHandler<"route:*:operation:to:*:started">[];
    [pattern: `route:${string}:operation:${"from" | "to" | "enrich" | "tap"}:${string}:stopped`]:
      | EventHandler<"route:*:operation:to:*:stopped">
      | EventHandler<"route:*:operation:to:*:stopped">[];
  }
  & { [custom: string]: unknown };
