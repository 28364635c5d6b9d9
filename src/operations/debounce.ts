import { hold, mayDeadlock } from "../engine/exchange/deadlock.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import { Dropped, type Verdict } from "../engine/exchange/verdict.ts";
import { executionOf } from "../engine/execution/execution.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { checkOptions, nonNegative } from "../options.ts";
import { onNextTurn } from "../platform/turn.ts";
import { abortable, setDelay } from "../resilience/sleep.ts";
import { deferred } from "../values/maybe_promise.ts";

/** How long `debounce()` waits. */
export interface DebounceOptions {
  /** How long no other exchange must come for one to pass. */
  quietMs: number;
}

export function debounceStep(options: DebounceOptions): StepDefinition {
  checkOptions("debounce()", options, { quietMs: nonNegative }, ["quietMs"]);
  return {
    operation: "debounce",
    compile(place) {
      const { route } = place;
      const superseded = new Dropped("superseded");
      let held: ((verdict: Verdict) => void) | undefined;
      // The exchange that passed last. The next waits for its end, or a slow route would pile them up.
      let ahead: Promise<void> | undefined;
      const lane = {};
      route.onFlush(() => held?.(undefined));

      return place.wrap(controlStep("debounce", (exchange) => {
        const execution = executionOf(exchange);
        // A dead letter is old news. It must neither supersede a live message nor be dropped by one.
        if (execution.isReplay) return undefined;
        const { promise, resolve } = deferred<Verdict>();
        const decide = (verdict: Verdict): void => {
          if (held !== decide) return;
          if (!verdict && ahead && !mayDeadlock(scopeOf(exchange), lane)) {
            return void ahead.then(() => decide(undefined));
          }
          held = undefined;
          cancel();
          if (!verdict) pass();
          resolve(verdict);
        };
        const pass = (): void => {
          const ended = deferred();
          ahead = ended.promise;
          hold(execution, lane);
          execution.onEnd(() => {
            if (ahead === ended.promise) ahead = undefined;
            ended.resolve();
          });
        };
        const cancel = setDelay(() => decide(undefined), options.quietMs);
        held?.(superseded);
        held = decide;
        if (route.isClosing) onNextTurn(() => decide(undefined));
        execution.giveRoom();
        return abortable(promise, exchange.signal).catch((reason) => {
          decide(superseded);
          throw reason;
        });
      }));
    },
  };
}
