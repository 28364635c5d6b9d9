import { type Exchange, scopeOf } from "../engine/exchange.ts";
import { Flight } from "../engine/flight.ts";
import { type Site, type Step, step, type StepDefinition } from "../engine/step.ts";
import { Bulkhead } from "../resilience/bulkhead.ts";
import { copy } from "../values/copy.ts";
import { after } from "../values/maybe_promise.ts";
import { adapterCall, startWithRoute } from "./adapter_call.ts";
import { multicastStep } from "./multicast.ts";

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
      startWithRoute(adapter, site);
      // Wrappers go around the background call, which is the part that can fail or be slow.
      return inBackground(site.wrap(step("tap", call, () => undefined)), site);
    },
  };
}

/** A tap of a whole branch, which is a multicast that nobody waits for. */
export function tapBranchStep(branch: StepDefinition[]): StepDefinition {
  const multicast = multicastStep([branch]);
  return {
    ...multicast,
    operation: "tap",
    compile: (site, definition) => inBackground(multicast.compile(site, definition), site),
  };
}

function inBackground(work: Step, { route }: Site): Step {
  const pipeline = { route, plain: [work], traced: [work] };
  // Those who wait here are the route's own messages, which their source bounds.
  const pending = new Bulkhead({ capacity: MAX_PENDING, queueSize: Infinity });
  const ended = (): void => pending.leave();
  return step("tap", (exchange) =>
    after(pending.enter(exchange), () => {
      const { body, headers } = exchange;
      new Flight(route, "tap", { ended }, copy(body), copy(headers), scopeOf(exchange))
        .fly(pipeline);
    }));
}
