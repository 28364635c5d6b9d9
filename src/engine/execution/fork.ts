/**
 * The one way that an exchange starts others: a split's children, a multicast's copies and a tap.
 *
 * @module
 */
import type { Exchange, ExchangeHeaders, HeaderValue } from "../../api/exchange.ts";
import { RoutecraftError } from "../../errors.ts";
import { HeadersKeys } from "../../headers.ts";
import { copy } from "../../values/copy.ts";
import { WaitGroup } from "../../values/wait_group.ts";
import { scopeOf } from "../exchange/exchange.ts";
import { asUnreported, type Failure, failuresIn, toThrown } from "../exchange/failures.ts";
import type { Scope } from "../exchange/scope.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";
import { attemptsAround } from "./attempt.ts";
import { Execution, executionOf, type Owner } from "./execution.ts";

/** How many failures of one fork are kept for the handlers. The rest are counted in one more. */
const MAX_FAILURES = 1000;

/** The executions that one step starts and then waits for. */
export class Fork {
  /** How many it has started. */
  count = 0;
  readonly #parent: Exchange;
  readonly #route: RouteRuntime;
  readonly #onResult: ((result: Exchange, index: number) => void) | undefined;
  readonly #running = new WaitGroup();
  readonly #failed: { index: number; failure: Failure }[] = [];
  #unlisted = 0;
  #failedOperation: HeaderValue;

  /** `onResult` gets each that completed without `error()`, for an aggregate. */
  constructor(
    parent: Exchange,
    route: RouteRuntime,
    onResult?: (result: Exchange, index: number) => void,
  ) {
    this.#parent = parent;
    this.#route = route;
    this.#onResult = onResult;
  }

  /** Makes the next execution. The caller must start it. */
  add(role: "child" | "copy", body: unknown, headers: ExchangeHeaders): Execution {
    const index = this.count++;
    const owner: Owner = {
      onEnd: (execution) => this.#onEnd(execution, index),
      aggregates: this.#onResult !== undefined,
      item: this.#route.definition.parks ? [index, body] : undefined,
    };
    this.#running.add();
    return new Execution(this.#route, role, owner, body, headers, scopeOf(this.#parent));
  }

  /** Adds a failure of the forking step itself, such as its generator's. */
  fail(thrown: unknown): void {
    for (const failure of failuresIn(thrown)) this.#failed.push({ index: this.count, failure });
  }

  /** Call it once all have given room. Waits for their ends, and throws every failure. */
  join(): void | Promise<void> {
    if (this.#running.count === 0) return this.#throwFailures();
    // Those still running wait for a grouped write or a quiet period, which need the next message.
    executionOf(this.#parent).giveRoom();
    return this.#running.idle().then(() => this.#throwFailures());
  }

  #throwFailures(): void {
    if (this.#failed.length === 0) return;
    for (const { unjoined } of attemptsAround(scopeOf(this.#parent))) {
      unjoined.delete(this.#failuresFor);
    }
    if (this.#failedOperation) this.#parent.headers[HeadersKeys.OPERATION] = this.#failedOperation;
    throw toThrown(this.#failuresFor(this.#route));
  }

  #onEnd(execution: Execution, index: number): void {
    if (execution.outcome === "failed") this.#onFailure(execution, index);
    else if (execution.outcome === "completed" && !execution.recovered) {
      this.#onResult?.(execution.exchange, index);
    }
    this.#running.done();
  }

  #onFailure({ failures, role, exchange }: Execution, index: number): void {
    if (this.#failed.length === 0) {
      if (role === "child") this.#failedOperation = exchange.headers[HeadersKeys.OPERATION];
      // A timeout may end the wait before the join, and must not hide what had failed by then.
      for (const { unjoined } of attemptsAround(scopeOf(this.#parent))) {
        unjoined.add(this.#failuresFor);
      }
    }
    for (const failure of failures) {
      if (this.#failed.length < MAX_FAILURES || !failure.reported) {
        this.#failed.push({ index, failure });
      } else this.#unlisted++;
    }
  }

  /** The failures so far, in the order of the children or branches, for the handlers of `route`. */
  readonly #failuresFor = (route: RouteRuntime): readonly Failure[] => {
    const all = this.#failed.sort((a, b) => a.index - b.index).map(({ failure }) => failure);
    if (this.#unlisted > 0) {
      const error = new RoutecraftError("RC5001", `${this.#unlisted} more children failed.`);
      all.push({ error, reported: true });
    }
    const failures = withOneAbort(all, scopeOf(this.#parent));
    return route === this.#route ? failures : asUnreported(failures);
  };
}

/** An abort fails every branch with the same error, and the handlers need it only once. */
function withOneAbort(failures: readonly Failure[], { aborted }: Scope): readonly Failure[] {
  if (!aborted) return failures;
  const first = failures.findIndex(({ error }) => error === aborted.reason);
  return failures.filter(({ error }, at) => at === first || error !== aborted.reason);
}

/** Makes an execution for a copy of the exchange that nobody waits for. The caller must start it. */
export function detach(exchange: Exchange, route: RouteRuntime, onEnd: () => void): Execution {
  const { body, headers } = exchange;
  return new Execution(route, "tap", { onEnd }, copy(body), copy(headers), scopeOf(exchange));
}
