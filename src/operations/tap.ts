import { type Exchange, scopeOf } from "../engine/exchange.ts";
import { Flight } from "../engine/flight.ts";
import { step, type StepDefinition } from "../engine/step.ts";
import { Bulkhead } from "../resilience/bulkhead.ts";
import { copy } from "../values/copy.ts";
import { after } from "../values/maybe_promise.ts";
import { adapterCall, startWithRoute } from "./adapter_call.ts";

/** How many calls of one tap may be unfinished before its route waits. */
const MAX_PENDING = 1000;

export function tapStep(destination: unknown): StepDefinition {
  const { outline, adapter, call } = adapterCall<Exchange>("tap", destination, "destination", [
    "tap",
    "send",
  ]);
  return {
    ...outline,
    compile(site) {
      const { route } = site;
      startWithRoute(adapter, site);
      // Wrappers go around the background call, which is the part that can fail or be slow.
      const steps = [site.wrap(step("tap", call, () => undefined))];
      const pipeline = { route, plain: steps, traced: steps };
      // Those who wait here are the route's own messages, which their source bounds.
      const pending = new Bulkhead({ capacity: MAX_PENDING, queueSize: Infinity });
      const ended = (): void => pending.leave();
      return step("tap", (exchange) =>
        after(pending.enter(exchange), () => {
          const { body, headers } = exchange;
          new Flight(route, "tap", { ended }, copy(body), copy(headers), scopeOf(exchange)).fly(
            pipeline,
          );
        }));
    },
  };
}
