import { messageOf } from "../errors.ts";
import { attempt, type MaybePromise } from "../values/maybe_promise.ts";
import type { ForwardFn } from "./contracts.ts";
import { adopt, type Exchange } from "./exchange.ts";
import type { Flight } from "./flight.ts";
import { OPERATION } from "./headers.ts";
import type { RunningRoute } from "./route.ts";
import { detailsOf } from "./route_events.ts";

/** Offers a failure to the route's `error()` handler, and ends the flight by what comes of it. */
export function recover(flight: Flight, error: unknown): void {
  const { route, exchange } = flight;
  const handler = route.definition.errorHandler;
  // A multicast's copy leaves it to its parent, where `retry` and `onError` get their turn first.
  if (!handler || flight.outcome || flight.role === "copy" || flight.inherits(error)) {
    return flight.end("failed", error);
  }
  const forward: ForwardFn = (endpoint, payload) =>
    route.engine.endpoints.request(endpoint, payload, exchange.headers, exchange);
  attempt(
    () => runHandler(route, exchange, error, () => handler(error, exchange, forward)),
    () => {
      flight.handled = flight.blemished = true;
      flight.end("completed");
    },
    (handlerError) => flight.end("failed", handlerError),
  );
}

/** Runs an `error()` or `onError()` handler with its events, and takes on what it returns. */
export function runHandler(
  { events }: RunningRoute,
  exchange: Exchange,
  originalError: unknown,
  handle: () => unknown,
): MaybePromise<undefined> {
  const failedOperation = exchange.headers[OPERATION] as string;
  const details = { ...detailsOf(exchange), failedOperation, originalError };
  events.topic("operation:error:invoked").emit(details, exchange);
  return attempt(handle, (result) => {
    if (result !== undefined) adopt(exchange, result);
    events.topic("operation:error:recovered").emit(details, exchange);
    return undefined;
  }, (error) => {
    events.topic("operation:error:failed").emit({ ...details, error }, exchange);
    throw error;
  });
}

/** Logs a failure and emits `error`, once: not where it only passes on to a step that waits for it. */
export function reportFailure(flight: Flight): void {
  const { route, exchange, error, role } = flight;
  if (flight.inherits(error) || role === "copy" || (role !== "tap" && isCalled(flight))) return;
  if (route.engine.forcedStop && error === route.engine.forcedStop) return;
  const operation = role === "tap" ? "tap" : exchange.headers[OPERATION];
  exchange.logger.error({ err: error }, `${operation}() failed: ${messageOf(error)}`);
  route.engine.emitter.topic("error").emit({ error, route, exchange }, exchange);
}

/** Whether another route's step waits for this flight, and will get its error. */
function isCalled(flight: Flight): boolean {
  return flight.options?.parent !== undefined && flight.options.caller === true;
}
