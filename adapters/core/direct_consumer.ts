import { type CraftContext, engineOf } from "../../src/engine/context.ts";
import type { Handler, Settlement } from "../../src/engine/contracts.ts";
import type { Consumer, DirectChannelType, DirectMessage } from "../../src/engine/endpoints.ts";
import { anchorOf, Dropped, type Exchange, scopeOf } from "../../src/engine/exchange.ts";
import { DROP_REASON, type ExchangeHeaders } from "../../src/engine/headers.ts";
import { type Offer, offerOf } from "../../src/engine/intake.ts";
import { RoutecraftError, show } from "../../src/errors.ts";
import {
  after,
  type Deferred,
  deferred,
  type MaybePromise,
} from "../../src/values/maybe_promise.ts";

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
  const parent = scopeOf(call as Exchange)?.flight && call as Exchange;
  const settlement = await deliver(endpoint, offer, call.body, call.headers, parent);
  const result = resultOf(settlement);
  if (result instanceof Dropped) settlement.exchange.headers[DROP_REASON] = result.reason;
  return settlement.exchange;
}

function deliver(
  endpoint: string,
  offer: Offer,
  body: unknown,
  headers: ExchangeHeaders | undefined,
  parent: Exchange | undefined,
): MaybePromise<Settlement> {
  if (parent && anchorOf(parent).depth >= MAX_DEPTH) throw tooDeep(endpoint);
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
  if (outcome === "failed") throw error;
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
