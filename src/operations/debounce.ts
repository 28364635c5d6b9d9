import { Dropped, flightOf } from "../engine/exchange.ts";
import { step, type StepDefinition, type Verdict } from "../engine/step.ts";
import { checkOptions, nonNegative } from "../options.ts";
import { onNextTurn } from "../platform/turn.ts";
import { abortable, setDelay } from "../resilience/sleep.ts";
import { deferred } from "../values/maybe_promise.ts";
import { onExchangeEnd } from "../engine/exchange_life.ts";

/** How long `debounce()` waits. */
export interface DebounceOptions {
  /** How long no other exchange must come for one to pass. */
  quietMs: number;
}

export function debounceStep(options: DebounceOptions): StepDefinition {
  checkOptions("debounce()", options, { quietMs: nonNegative }, ["quietMs"]);
  return {
    operation: "debounce",
    compile(site) {
      const { route } = site;
      const superseded = new Dropped("superseded");
      let held: ((verdict: Verdict) => void) | undefined;
      // The exchange that passed last. The next waits for its end, or a slow route would pile them up.
      let ahead: { flight: unknown; ended: Promise<void> } | undefined;
      route.onFlush(() => held?.(undefined));

      return site.wrap(step("debounce", (exchange) => {
        const flight = flightOf(exchange);
        const { promise, resolve } = deferred<Verdict>();
        const decide = (verdict: Verdict): void => {
          if (held !== decide) return;
          if (!verdict && ahead && ahead.flight !== flight) {
            return void ahead.ended.then(() => decide(undefined));
          }
          held = undefined;
          cancel();
          if (!verdict) lead();
          resolve(verdict);
        };
        const lead = (): void => {
          const { promise: ended, resolve: end } = deferred();
          const mine = ahead = { flight, ended };
          onExchangeEnd(exchange, () => {
            if (ahead === mine) ahead = undefined;
            end();
          });
        };
        const cancel = setDelay(() => decide(undefined), options.quietMs);
        held?.(superseded);
        held = decide;
        if (route.isClosing) onNextTurn(() => decide(undefined));
        flight.giveRoom();
        return abortable(promise, exchange.signal).catch((reason) => {
          decide(superseded);
          throw reason;
        });
      }));
    },
  };
}
