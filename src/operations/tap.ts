import type { Exchange } from "../api/exchange.ts";
import { hold, mayDeadlock } from "../engine/exchange/deadlock.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import { detach } from "../engine/execution/fork.ts";
import { pipelineOf } from "../engine/pipeline/compile.ts";
import type { StepContext, StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep, makeStep, type Step } from "../engine/pipeline/step.ts";
import { RoutecraftError } from "../errors.ts";
import { Bulkhead } from "../resilience/bulkhead.ts";
import { after } from "../values/maybe_promise.ts";
import { adapterCall, startWithRoute, withEvents } from "./adapter_call.ts";
import { multicastStep } from "./multicast.ts";

/** How many calls of one tap may be unfinished before its route waits. */
const MAX_PENDING = 1000;
/** The same where the tap leads back to its own route, and so cannot wait. One more fails. */
const MAX_PENDING_IN_CYCLE = 100_000;

export function tapStep(destination: unknown): StepDefinition {
  const { outline, adapter, call } = adapterCall<Exchange>("tap", destination, "destination", [
    "tap",
    "send",
  ]);
  return {
    ...outline,
    compile(place) {
      startWithRoute(adapter, place);
      const send = outline.adapter ? withEvents(call, "tap", adapter, place) : call;
      // Wrappers go around the background call, which is the part that can fail or be slow.
      return inBackground(place.wrap(makeStep("tap", "exchange", send, () => undefined)), place);
    },
  };
}

/** A tap of a whole branch, which is a multicast that nobody waits for. */
export function tapBranchStep(branch: StepDefinition[]): StepDefinition {
  const multicast = multicastStep([branch]);
  return {
    ...multicast,
    operation: "tap",
    compile: (place) => inBackground(multicast.compile(place), place),
  };
}

function inBackground(work: Step, { route }: StepContext): Step {
  const pipeline = pipelineOf(route, [work]);
  // Those who wait here are the route's own messages, which their source bounds.
  const pending = new Bulkhead({ capacity: MAX_PENDING, queueSize: Infinity });
  const enter = (exchange: Exchange): Promise<void> | void => {
    if (!pending.isFull || !mayDeadlock(scopeOf(exchange), pending)) return pending.enter(exchange);
    if (pending.running >= MAX_PENDING_IN_CYCLE) throw tooManyInCycle();
    pending.enterPastCapacity();
  };
  return controlStep("tap", (exchange) =>
    after(enter(exchange), () => {
      const execution = detach(exchange, route, () => pending.leave());
      hold(execution, pending);
      execution.start(pipeline);
    }));
}

function tooManyInCycle(): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `A tap() that leads back to its own route has ${MAX_PENDING_IN_CYCLE} unfinished calls.`,
    { suggestion: "Use dedupe() or filter() to end the cycle, or send the calls to a queue." },
  );
}
