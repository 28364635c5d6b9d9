import { adopt, type Exchange, scopeOf, withBody } from "../engine/exchange.ts";
import { Scope } from "../engine/scope.ts";
import { runStep, type Step, type Verdict } from "../engine/step.ts";
import { copy } from "../values/copy.ts";

/**
 * Runs a step on a copy of the exchange, which takes on the result only if it succeeds. `within`
 * may cut the run short, and is given the scope to abort.
 */
export async function runAttempt(
  inner: Step,
  exchange: Exchange,
  within: (run: () => ReturnType<typeof runStep>, scope: Scope) => ReturnType<typeof runStep> = (
    run,
  ) => run(),
): Promise<Verdict> {
  const scope = new Scope(scopeOf(exchange));
  const trial = withBody(exchange, copy(exchange.body), scope);
  try {
    const verdict = await within(() => runStep(inner, trial), scope);
    adopt(exchange, trial);
    return verdict;
  } catch (error) {
    scope.failed = true;
    throw error;
  } finally {
    scope.close();
  }
}
