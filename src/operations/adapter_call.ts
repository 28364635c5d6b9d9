import type { Adapter, AdapterRole } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { executionOf } from "../engine/execution/execution.ts";
import type { StepContext, StepDefinition } from "../engine/pipeline/definition.ts";
import { fieldOf, show } from "../errors.ts";
import { badOption } from "../options.ts";
import { attempt } from "../values/maybe_promise.ts";

/** An operation's argument, whether it came as a function or as an adapter. */
export interface AdapterCall<Input> {
  outline: Pick<StepDefinition, "operation" | "adapterId" | "address" | "adapter" | "warnings">;
  adapter: Adapter;
  call(input: Input): unknown;
}

/** Takes a function, or an adapter with one of `methods`, of which the first found is used. */
export function adapterCall<Input>(
  operation: string,
  given: unknown,
  role: AdapterRole,
  methods: readonly string[] = [operation],
): AdapterCall<Input> {
  if (typeof given === "function") {
    return { outline: { operation }, adapter: {}, call: given as AdapterCall<Input>["call"] };
  }
  const adapter = given as Adapter | undefined;
  adapter?.checkRole?.(role);
  const method = methods.map((name) => fieldOf(given, name)).find((found) =>
    typeof found === "function"
  );
  if (!adapter || typeof method !== "function") {
    const expected = `a function or an adapter with ${methods[methods.length - 1]}()`;
    throw badOption(
      `${operation}()`,
      `expected ${expected}, but got ${adapter?.adapterId ?? show(given)}`,
    );
  }
  const { adapterId, address, warnings } = adapter;
  return {
    outline: { operation, adapterId, address, adapter, warnings },
    adapter,
    call: method.bind(adapter),
  };
}

/** Has the route start a destination before the first message, if it asks for that. */
export function startWithRoute(adapter: Adapter, place: StepContext): void {
  if (typeof fieldOf(adapter, "start") === "function") {
    place.route.addDestination(adapter as object);
  }
}

/** Emits a destination's `started` and `stopped` events around each call, while anybody listens. */
export function withEvents(
  send: (exchange: Exchange) => unknown,
  operation: "to" | "enrich" | "tap",
  adapter: Adapter,
  place: StepContext,
): typeof send {
  const routeEvents = place.route.events;
  const events = routeEvents.adapter(operation, adapter);
  // An enrich step's own event carries the metadata too. A tap's step is over before its call is.
  const annotates = operation === "enrich" && adapter.getMetadata !== undefined;
  const watched: typeof send = (exchange) => {
    const startedAt = performance.now();
    events.started(exchange);
    return attempt(() => send(exchange), (result) => {
      const metadata = events.stopped(
        exchange,
        performance.now() - startedAt,
        { result },
        annotates,
      );
      if (annotates && metadata) place.annotate(executionOf(exchange).exchange, metadata);
      return result;
    }, (error) => {
      events.stopped(exchange, performance.now() - startedAt, { error });
      throw error;
    });
  };
  return (exchange) =>
    events.active || (annotates && routeEvents.tracing) ? watched(exchange) : send(exchange);
}
