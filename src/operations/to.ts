import type { Destination } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { applyResult } from "../engine/exchange/results.ts";
import { executionOf } from "../engine/execution/execution.ts";
import { stage } from "../engine/intake/staging.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { makeStep } from "../engine/pipeline/step.ts";
import { adapterCall, startWithRoute, withEvents } from "./adapter_call.ts";

type Send = (exchange: Exchange) => unknown;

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
      if (place.route.definition.exactlyOnce) {
        place.route.committing = adapter as Destination;
        return place.wrap(
          makeStep("to", "exchange", withEvents(stage, "to", adapter, place), () => undefined),
        );
      }
      const alone = withEvents(call, "to", adapter, place);
      if (!place.isLast || !(adapter as Destination).sendGrouped) {
        return place.wrap(makeStep("to", "view", alone, applyResult));
      }
      const together = withEvents(grouped(adapter as Destination), "to", adapter, place);
      // A caller waits for its own result, so its message is written alone.
      const send: Send = (exchange) =>
        (executionOf(exchange).options?.caller ? alone : together)(exchange);
      return makeStep("to", "view", send, applyResult);
    },
  };
}
