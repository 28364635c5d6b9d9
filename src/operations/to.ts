import type { Destination } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { applyResult } from "../engine/exchange/results.ts";
import { executionOf } from "../engine/execution/execution.ts";
import { stage } from "../engine/intake/staging.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import type { AdapterEvents } from "../engine/pipeline/route_events.ts";
import { makeStep } from "../engine/pipeline/step.ts";
import { attempt } from "../values/maybe_promise.ts";
import { adapterCall, startWithRoute } from "./adapter_call.ts";

type Send = (exchange: Exchange) => unknown;

function withEvents(send: Send, events: AdapterEvents): Send {
  const watched: Send = (exchange) => {
    const startedAt = performance.now();
    events.started(exchange);
    return attempt(() => send(exchange), (result) => {
      events.stopped(exchange, performance.now() - startedAt, result);
      return result;
    }, (error) => {
      events.stopped(exchange, performance.now() - startedAt);
      throw error;
    });
  };
  return (exchange) => events.active ? watched(exchange) : send(exchange);
}

/** Gives room as soon as the exchange is in a group. It ends when the group has been written. */
function grouped(destination: Destination): Send {
  return (exchange) => {
    const execution = executionOf(exchange);
    const { written, room } = destination.sendGrouped!(exchange);
    if (room) execution.giveRoomAfter(room);
    else execution.giveRoom();
    return written;
  };
}

export function toStep(destination: unknown): StepDefinition {
  const { outline, adapter, call } = adapterCall<Exchange>("to", destination, "destination", [
    "send",
  ]);
  return {
    ...outline,
    compile(place) {
      startWithRoute(adapter, place);
      const events = place.route.events.adapter("to", adapter);
      if (place.route.definition.exactlyOnce) {
        place.route.committing = adapter as Destination;
        return place.wrap(makeStep("to", "exchange", withEvents(stage, events), () => undefined));
      }
      const alone = withEvents(call, events);
      if (!place.isLast || !(adapter as Destination).sendGrouped) {
        return place.wrap(makeStep("to", "view", alone, applyResult));
      }
      const together = withEvents(grouped(adapter as Destination), events);
      // A caller waits for its own result, so its message is written alone.
      const send: Send = (exchange) =>
        (executionOf(exchange).options?.caller ? alone : together)(exchange);
      return makeStep("to", "view", send, applyResult);
    },
  };
}
