import type { Destination } from "../engine/contracts.ts";
import { Dropped, type Exchange, flightOf, lend, takeBack } from "../engine/exchange.ts";
import type { AdapterEvents } from "../engine/route_events.ts";
import { runStep, step, type StepDefinition, type Verdict } from "../engine/step.ts";
import { attempt } from "../values/maybe_promise.ts";
import { adapterCall, startWithRoute } from "./adapter_call.ts";

type Send = (exchange: Exchange) => unknown;

function takeResult(exchange: Exchange, result: unknown): Verdict {
  return result instanceof Dropped ? result : takeBack(exchange, result);
}

function withEvents(send: Send, events: AdapterEvents): Send {
  return (exchange) => {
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
}

/** Gives room as soon as the exchange is in a group. It ends when the group has been written. */
function grouped(destination: Destination): Send {
  return (exchange) => {
    const flight = flightOf(exchange);
    const { written, room } = destination.sendGrouped!(exchange);
    if (room) flight.giveRoomAfter(room);
    else flight.giveRoom();
    return written;
  };
}

export function toStep(destination: unknown): StepDefinition {
  const { outline, adapter, call } = adapterCall<Exchange>("to", destination, "destination", [
    "send",
  ]);
  return {
    ...outline,
    compile(site) {
      startWithRoute(adapter, site);
      const events = site.route.events.adapter("to", adapter);
      const watched = withEvents((exchange) => call(lend(exchange)), events);
      const send: Send = (exchange) => events.active ? watched(exchange) : call(lend(exchange));
      const alone = step("to", send, takeResult);
      if (!site.isLast || !(adapter as Destination).sendGrouped) return site.wrap(alone);
      const together = grouped(adapter as Destination);
      const watchedTogether = withEvents(together, events);
      return step("to", (exchange) => {
        if (flightOf(exchange).options?.caller) return runStep(alone, exchange);
        return events.active ? watchedTogether(exchange) : together(exchange);
      });
    },
  };
}
