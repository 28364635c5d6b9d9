import type { Handler, Settlement } from "../api/adapter.ts";
import type { CraftContext } from "../api/context.ts";
import type { DirectChannelType, DirectMessage } from "../api/direct.ts";
import type { Exchange, ExchangeHeaders } from "../api/exchange.ts";
import { engineOf } from "../engine/context/context.ts";
import { scopeOf, scopeRefOf } from "../engine/exchange/exchange.ts";
import { asUnreported, toThrown } from "../engine/exchange/failures.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import { executionAround } from "../engine/execution/execution.ts";
import { type Offer, offerOf } from "../engine/intake/offer.ts";
import type { Consumer } from "../engine/route/endpoints.ts";
import { RoutecraftError, show } from "../errors.ts";
import { HeadersKeys } from "../headers.ts";
import { after, type Deferred, deferred, type MaybePromise } from "../values/maybe_promise.ts";

const MAX_DEPTH = 1000;
/** Calls nest on the stack, so a long chain moves to a fresh one this often. */
const CALLS_PER_STACK = 32;

/** How many calls are on the stack now, whichever contexts they belong to. */
let nested = 0;

type RouteConsumer = Consumer & { offer: Offer };

/** Makes `handler` the endpoint's consumer. Resolves with the function that removes it. */
export async function consume(
  context: CraftContext,
  endpoint: string,
  handler: Handler<unknown>,
  onHealth: (error?: unknown) => void,
  type?: DirectChannelType,
): Promise<() => Promise<void>> {
  const { endpoints } = engineOf(context);
  const { consumers } = endpoints;
  const replaces = consumers.has(endpoint);
  if (replaces) {
    context.logger.warn(
      `Two routes consume the direct endpoint "${endpoint}". The later one gets every call.`,
    );
  }
  const offer = offerOf(handler);
  const consumer: Consumer = (body, headers, parent) =>
    after(deliver(endpoint, offer, body, headers, parent), resultOf);
  consumers.set(endpoint, Object.assign(consumer, { offer }));
  const channel = endpoints.channel(endpoint, type);
  try {
    if (!replaces) {
      await channel?.subscribe(
        context,
        endpoint,
        (call) => answer(context, endpoint, call),
        onHealth,
      );
    }
  } catch (error) {
    consumers.delete(endpoint);
    throw error;
  }
  return async () => {
    if (consumers.get(endpoint) !== consumer) return;
    try {
      await channel?.unsubscribe(context, endpoint);
    } finally {
      consumers.delete(endpoint);
    }
  };
}

/** Runs a call that came through a channel. */
async function answer(
  context: CraftContext,
  endpoint: string,
  call: DirectMessage,
): Promise<Exchange> {
  const { offer } = engineOf(context).endpoints.consumerOf(endpoint) as RouteConsumer;
  // A channel that stays in the process hands over the caller's exchange itself.
  const parent = executionAround(scopeOf(call as Exchange)) && call as Exchange;
  const settlement = await deliver(endpoint, offer, call.body, call.headers, parent);
  if (settlement.outcome === "failed" && !parent) throw settlement.error;
  const result = resultOf(settlement);
  if (result instanceof Dropped) {
    settlement.exchange.headers[HeadersKeys.DROP_REASON] = result.reason;
  }
  return settlement.exchange;
}

function deliver(
  endpoint: string,
  offer: Offer,
  body: unknown,
  headers: ExchangeHeaders | undefined,
  parent: Exchange | undefined,
): MaybePromise<Settlement> {
  if (parent && scopeRefOf(parent).depth >= MAX_DEPTH) throw tooDeep(endpoint);
  if (nested >= CALLS_PER_STACK) return deliverLater(endpoint, offer, body, headers, parent);
  let early: Settlement | undefined;
  let late: Deferred<Settlement> | undefined = undefined;
  const settle = (settlement: Settlement): void => {
    early = settlement;
    late?.resolve(settlement);
  };
  nested++;
  try {
    offer(body, headers, settle, { caller: true, parent });
  } finally {
    nested--;
  }
  return early ?? (late = deferred()).promise;
}

async function deliverLater(...call: Parameters<typeof deliver>): Promise<Settlement> {
  await undefined;
  return deliver(...call);
}

function resultOf({ outcome, exchange, error, reason }: Settlement): unknown {
  if (outcome === "failed") {
    // The caller's handlers get every failure, not only the first, which is all that a source gets.
    const failures = executionAround(scopeOf(exchange))?.failures ?? [];
    throw failures.length > 1 ? toThrown(asUnreported(failures)) : error;
  }
  return outcome === "dropped" ? new Dropped(reason!) : exchange.body;
}

function tooDeep(endpoint: string): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `Calls to ${show(endpoint)} nest more than ${MAX_DEPTH} deep.`,
    {
      suggestion: "Look for routes that call each other without end, or use loop().",
    },
  );
}
