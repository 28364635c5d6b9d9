import type { Handler, Route } from "../../src/api/adapter.ts";
import { messageOf } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { redactText } from "../../src/logging/redact.ts";
import { backoffAfter } from "../../src/kit/mod.ts";
import type { RetryOptions } from "../../src/resilience/retry.ts";
import { Queue } from "../../src/values/queue.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import { inboundHeaders } from "../bus/headers.ts";
import type { Claim } from "./claim.ts";
import type { EventRecord, OutboxRow } from "./storage.ts";

export interface Relaying {
  handler: Handler<EventRecord>;
  route: Route;
  retry: RetryOptions & { maxAttempts: number };
  claim: Claim;
  /** Aborts when the source is told to stop. */
  signal: AbortSignal;
  /** Called when no more rows will be sent and the route has room, though some may still run. */
  onRoom(): void;
}

/** One line for each aggregate, and one for each ephemeral event. */
function linesOf(rows: OutboxRow[]): Queue<OutboxRow>[] {
  const lines = new Map<unknown, Queue<OutboxRow>>();
  for (const row of rows) {
    const { aggregateType, aggregateId } = row.record;
    const owner = aggregateId == null ? row : `${aggregateType}\0${aggregateId}`;
    if (!lines.has(owner)) lines.set(owner, new Queue());
    lines.get(owner)!.push(row);
  }
  return [...lines.values()];
}

/**
 * Runs claimed rows through the route, in rounds that take the oldest of each aggregate. The next
 * waits for its settlement, so that no batch, concurrency or failure can put it ahead.
 */
export async function relayBatch(rows: OutboxRow[], given: Relaying): Promise<void> {
  const { handler, route, retry, claim, signal, onRoom } = given;
  const mayGoOn = (): boolean => !signal.aborted && claim.maySend;
  const unsettled = new WaitGroup();
  let nextRound: Queue<OutboxRow>[] = [];

  const send = (line: Queue<OutboxRow>): Promise<unknown> => {
    const { position, failures, record: { metadata, ...event }, error } = line.shift()!;
    const attempt = failures + 1;
    const headers = inboundHeaders(Object.entries(metadata ?? {}));
    headers[HeadersKeys.EVENT_ID] = event.id;
    headers[HeadersKeys.EVENT_TYPE] = event.key;
    headers[HeadersKeys.EVENT_ATTEMPT] = attempt;
    headers[HeadersKeys.EVENT_PUBLISHED_AT] = event.timestamp.toJSON();
    if (event.aggregateId != null) headers[HeadersKeys.EVENT_KEY] = event.aggregateId;
    unsettled.add();
    claim.began(position);
    return handler(event, headers, (settlement) => {
      if (settlement.ack) {
        claim.delivered(position);
        if (line.size > 0) nextRound.push(line);
      } else {
        const waitMs = backoffAfter(attempt, retry, settlement.error);
        const message = redactText(messageOf(settlement.error)).replaceAll("\0", "").slice(0, 4000);
        claim.failed({ position, waitMs, error: message });
      }
      unsettled.done();
    }, { error, id: event.id, redelivers: attempt < retry.maxAttempts });
  };

  for (let round = linesOf(rows); round.length > 0 && mayGoOn(); round = nextRound) {
    nextRound = [];
    for (const line of round) {
      // Steps that only compute give the claim's timer no turn.
      if (claim.isRenewalDue) await claim.keepUp();
      if (!mayGoOn()) break;
      // A row that failed may have failed its whole batch, and must not do so for ever.
      const alone = route.definition.batch && line.peek()!.failures > 0;
      if (alone) route.flush();
      await send(line);
      if (alone) route.flush();
    }
    route.flush();
    await Promise.race([unsettled.idle(), claim.handedBack]);
  }
  // A route that batches takes more events even while it is stuck, and they would be stuck too.
  if (!route.definition.batch) onRoom();
  await unsettled.idle();
}
