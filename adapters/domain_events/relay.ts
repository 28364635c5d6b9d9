import type { Source } from "../../src/api/adapter.ts";
import { nextTurn } from "../../src/platform/turn.ts";
import { RETRY_RULES, type RetryOptions } from "../../src/resilience/retry.ts";
import { pause } from "../../src/kit/mod.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import { having } from "./adapters.ts";
import { Claim } from "./claim.ts";
import { storageRetrier } from "./storage_retry.ts";
import { relayBatch } from "./relay_batch.ts";
import type { DomainEvent, EventRouter } from "./router.ts";
import type { OutboxRow, RelayStorage } from "./storage.ts";
import * as is from "../../src/options.ts";

/** The options of {@link outboxRelay}. */
export interface OutboxRelayOptions {
  /** The outbox. */
  storage: RelayStorage;
  /** The most rows that it claims at once. Default 100. */
  batchSize?: number;
  /** How long it waits after finding the outbox empty. Default 200. */
  pollIntervalMs?: number;
  /** Whether it ends when nothing is due, for a scheduled job or a Worker. Default `false`. */
  untilEmpty?: boolean;
  /** How long a dead relay's rows wait for another. A live one renews it. Default 30,000. */
  leaseMs?: number;
  /**
   * When a failed event is sent again. By default that is for ever, from 1 s apart to 1 minute. Past
   * `maxAttempts` it becomes a dead letter, if the route keeps them, and its aggregate goes on.
   */
  retry?: Omit<RetryOptions, "retryOn">;
}

const RETRY = {
  maxAttempts: Infinity,
  backoffMs: 1000,
  exponential: true,
  maxBackoffMs: 60_000,
  jitter: 0.2,
};

/**
 * A source of the outbox's events: at least once, and in order for each aggregate. Any number of
 * relays may share an outbox. Name the router, as `outboxRelay<typeof events>(...)`, to type the body.
 */
export function outboxRelay<Router extends EventRouter = EventRouter>(
  options: OutboxRelayOptions,
): Source<DomainEvent<Router>> {
  is.checkOptions("outboxRelay()", options, {
    storage: having("claim", "an outbox with claim(), renew() and finish()"),
    batchSize: ["from 1 to 10000", (value) => is.count[1](value) && +value! <= 10_000],
    pollIntervalMs: is.positive,
    untilEmpty: is.flag,
    leaseMs: is.positive,
    retry: is.record,
  }, ["storage"]);
  const { retryOn: _always, ...retryRules } = RETRY_RULES;
  is.checkOptions("outboxRelay()'s retry", options.retry ?? {}, retryRules);
  const { storage, batchSize = 100, pollIntervalMs = 200, leaseMs = 30_000 } = options;
  const retry = is.mergeOptions(RETRY, options.retry as typeof RETRY);

  return {
    adapterId: "routecraft.adapter.outbox",
    endless: true,
    async subscribe(context, handler, { signal }, onReady, route) {
      const retrying = storageRetrier(context, route, signal, onReady);
      /** The claims that are not finished. All but the newest only wait for slow events. */
      const open = new Set<Promise<void>>();
      const failures: unknown[] = [];

      const claimNext = async (): Promise<[Claim, OutboxRow[]] | undefined> => {
        if (signal.aborted) return undefined;
        // Each claim has its own owner, so that one which could not be finished is never renewed.
        const claim = new Claim(storage, leaseMs);
        const rows = await claim.take(batchSize);
        return rows.length > 0 ? [claim, rows] : undefined;
      };
      const relay = async (claim: Claim, rows: OutboxRow[], onRoom: () => void): Promise<void> => {
        const relaying = { handler: handler as never, route, retry, claim, signal, onRoom };
        await claim.keepDuring(relayBatch(rows, relaying));
        await retrying(() => claim.finish());
      };

      try {
        while (!signal.aborted && failures.length === 0) {
          const wasIdle = open.size === 0;
          const claimed = await retrying(claimNext);
          if (!claimed) {
            if (options.untilEmpty && wasIdle) break;
            await pause(pollIntervalMs, signal);
            continue;
          }
          const [claim, rows] = claimed;
          const room = deferred();
          const relaying: Promise<void> = relay(claim, rows, room.resolve)
            .catch((error) => void failures.push(error))
            .finally(() => open.delete(relaying));
          open.add(relaying);
          context.track(relaying);
          await Promise.race([relaying, claim.handedBack.then(() => room.promise)]);
          await nextTurn();
        }
      } finally {
        await Promise.all(open);
      }
      if (failures.length > 0) throw failures[0];
    },
  };
}
