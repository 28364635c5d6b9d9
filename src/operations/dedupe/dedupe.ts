import type { StepDefinition } from "../../engine/pipeline/definition.ts";
import { controlStep } from "../../engine/pipeline/step.ts";
import { callable, checkOptions, text } from "../../options.ts";
import { type Duration, millisecondsOf, positiveDuration } from "../../values/duration.ts";
import { type KeyFunction, keyOf } from "../message_key.ts";
import { namedSpace, ordinalSpace } from "../state_space.ts";
import { KeyStore } from "./key_store.ts";
import { Reservations } from "./reservations.ts";

/** What `dedupe()` takes for a duplicate. */
export interface DedupeOptions<Body = unknown> {
  /** Gives the key. Default: a hash of the body. */
  key?: KeyFunction<Body>;
  /** How long a key is remembered: milliseconds, or text such as `"7d"`. Default: for good. */
  ttl?: Duration;
  /** Ties the keys to this step. Default: they go by its ordinal among the unnamed `dedupe` steps. */
  name?: string;
}

export function dedupeStep(options: DedupeOptions = {}): StepDefinition {
  checkOptions("dedupe()", options, { key: callable, ttl: positiveDuration, name: text });
  const { key, ttl, name } = options;
  return {
    operation: "dedupe",
    compile(place) {
      const { route } = place;
      const space = name ? namedSpace(route, "dedupe", name) : ordinalSpace(route, "dedupe");
      const ttlMs = ttl === undefined ? undefined : millisecondsOf(ttl);
      const reservations = new Reservations(new KeyStore(route.context.state, space, ttlMs));
      return place.wrap(
        controlStep(
          "dedupe",
          async (exchange) =>
            await reservations.admit(await keyOf(exchange, key, "dedupe()"), exchange),
        ),
      );
    },
  };
}
