import type { ContractCase } from "../../../src/testing/contract_case.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { claimChecks } from "./claims.ts";
import { deliveryChecks } from "./delivery.ts";
import { failureChecks } from "./failures.ts";
import type { EventAdapterFixture } from "./fixture.ts";
import { Trial } from "./trial.ts";

/**
 * The checks that every broker of the event bus must pass. `make` is called once for each.
 *
 * ```ts ignore
 * for (const { name, run } of eventAdapterContract(() => ({ adapter: MemoryAdapter() }))) {
 *   test(name, run);
 * }
 * ```
 */
export function eventAdapterContract(
  make: () => MaybePromise<EventAdapterFixture>,
): ContractCase[] {
  const checks = { ...deliveryChecks(), ...failureChecks(), ...claimChecks() };
  return Object.entries(checks).map(([name, check]) => ({
    name,
    async run() {
      const trial = new Trial(await make());
      try {
        await check(trial);
      } finally {
        await trial.end();
      }
    },
  }));
}
