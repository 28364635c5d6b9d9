/**
 * Remembers at which step an exchange failed, for its dead letter. It is kept beside the error and
 * the exchange, so that a message which does not fail pays nothing for it.
 *
 * @module
 */
import type { Exchange } from "../../api/exchange.ts";
import { errorsIn } from "./failures.ts";

const steps = new WeakMap<object, { route: object; stepId: string }>();

/** A failure passes through the steps around its own, such as a split, and the innermost counts. */
export function noteFailedStep(
  route: object,
  stepId: string | undefined,
  exchange: Exchange,
  thrown: unknown,
): void {
  if (stepId === undefined) return;
  for (const key of [exchange, errorsIn(thrown)[0]]) {
    if (Object(key) !== key) continue;
    const known = steps.get(key as object);
    if (known?.route === route && known.stepId.startsWith(`${stepId}.`)) continue;
    steps.set(key as object, { route, stepId });
  }
}

/** The exchange answers for an error that a handler threw in place of the step's own. */
export function failedStepOf(
  route: object,
  exchange: Exchange,
  error: unknown,
): string | undefined {
  const found = [steps.get(error as object), steps.get(exchange)];
  return found.find((each) => each?.route === route)?.stepId || undefined;
}
