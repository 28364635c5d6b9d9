import type { Exchange } from "../../api/exchange.ts";
import type { PausableTimer } from "../../resilience/pausable_timer.ts";
import { copy } from "../../values/copy.ts";
import { scopeOf, withBody } from "../exchange/exchange.ts";
import type { Failure } from "../exchange/failures.ts";
import { adopt } from "../exchange/results.ts";
import { Scope } from "../exchange/scope.ts";
import type { Verdict } from "../exchange/verdict.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";
import type { StepResult } from "../pipeline/step.ts";

/** One try at a step, under `retry`, `timeout` or `onError`. */
export class Attempt extends Scope {
  failed = false;
  /** The clock of a `timeout`. A split pauses it while its children run. */
  timer: PausableTimer | undefined = undefined;
  /** Gives the failures of each fork inside it that has some, and has not joined yet. */
  readonly unjoined = new Set<(route: RouteRuntime) => readonly Failure[]>();
}

/** The attempts that `scope` is inside, innermost first, up to the scope `until`. */
export function attemptsAround(scope: Scope | undefined, until?: Scope): Attempt[] {
  const attempts: Attempt[] = [];
  for (; scope && scope !== until; scope = scope.parent) {
    if (scope instanceof Attempt) attempts.push(scope);
  }
  return attempts;
}

/** Calls `work` with a copy of the exchange. The exchange takes the result only if it succeeds. */
export async function runAttempt(
  exchange: Exchange,
  work: (trial: Exchange, attempt: Attempt) => StepResult,
): Promise<Verdict> {
  const attempt = new Attempt(scopeOf(exchange));
  const trial = withBody(exchange, copy(exchange.body), attempt);
  try {
    const verdict = await work(trial, attempt);
    adopt(exchange, trial);
    return verdict;
  } catch (thrown) {
    attempt.failed = true;
    throw thrown;
  } finally {
    attempt.close();
  }
}
