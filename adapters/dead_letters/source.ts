import type { Source } from "../../src/api/adapter.ts";
import type { DeadLetterGroup } from "../../src/api/dead_letters.ts";
import { checkOptions, millisecondsOf } from "../../src/kit/mod.ts";
import { text } from "../../src/options.ts";
import { type Duration, duration } from "../../src/values/duration.ts";

/** The options of {@link deadLetters}. */
export interface DeadLettersOptions {
  /** Only the letters of this route. Default: those of every route. */
  routeId?: string;
  /** The least time between two messages. Default `"1m"`. */
  every?: Duration;
}

/** The letters that were stored since the last message of a {@link deadLetters} source. */
export interface DeadLetterAlert {
  /** How many there are. */
  count: number;
  /** Their causes, the largest first. */
  groups: DeadLetterGroup[];
}

/**
 * A source that tells of new dead letters: a second after the first, and then at most once in
 * `every`, however many come. A failure of its own route starts no further message.
 *
 * ```ts ignore
 * craft().id("alert").from(deadLetters({ every: "5m" }))
 *   .to(http({ url: CHAT, method: "POST", body: ({ body }) => ({ text: `${body.count} failed` }) }));
 * ```
 */
export function deadLetters(options: DeadLettersOptions = {}): Source<DeadLetterAlert> {
  checkOptions("deadLetters()", options, { routeId: text, every: duration });
  const everyMs = millisecondsOf(options.every ?? "1m");
  return {
    adapterId: "routecraft.adapter.deadLetters",
    address: options.routeId,
    endless: true,
    keepsAlive: () => false,
    async subscribe(context, handler, { signal }, onReady, route) {
      const { Alerts } = await import("./alerts.ts");
      await new Alerts(context, route, handler, options.routeId, everyMs).run(signal, onReady);
    },
  };
}
