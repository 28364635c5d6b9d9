import type { CallableSource, Handler, MessageOptions, Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { offerOf, sharedIn, wasInterrupted, whenAborted } from "../../src/kit/mod.ts";
import { show } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { quickHash } from "../../src/values/fingerprint.ts";
import type { Bus } from "./bus.ts";
import { inboundHeaders } from "./headers.ts";
import { payloadBytes, type PayloadCodec } from "./payload.ts";
import type { ConsumeOptions } from "./routes.ts";
import type { Runner, Subscription } from "./subscription.ts";

const CONSUMERS = Symbol.for("routecraft.adapter.topic.consumers");
const VOLATILE = Symbol.for("routecraft.adapter.topic.volatile");
/** The bus keeps its own dead letters, beside the topic, where every replica can replay them. */
const REDELIVERS: MessageOptions = { redelivers: true };

function routeRunner(
  route: Route,
  handler: Handler<unknown>,
  codec: PayloadCodec,
): Runner {
  const offer = offerOf(handler);
  const { parks, batch, concurrency } = route.definition;
  return {
    batches: batch !== undefined,
    atOnce: (batch?.size ?? 1) * (concurrency?.limit ?? 1),
    flush: () => route.flush(),
    run(delivery, subscription) {
      const { event } = delivery;
      const headers = inboundHeaders(event.metadata);
      headers[HeadersKeys.EVENT_ID] = event.eventId;
      headers[HeadersKeys.EVENT_TYPE] = event.eventType;
      headers[HeadersKeys.EVENT_ATTEMPT] = delivery.attempt;
      headers[HeadersKeys.EVENT_PUBLISHED_AT] = event.publishedAt;
      if (event.key !== undefined) headers[HeadersKeys.EVENT_KEY] = event.key;
      let body: unknown;
      let isUnreadable = false;
      // Another program may give two events one id, so the payload is part of it.
      let options = parks
        ? { ...REDELIVERS, id: `${event.eventId} ${quickHash(String(event.payload))}` }
        : REDELIVERS;
      try {
        body = codec.decode(event.payload);
      } catch (error) {
        body = payloadBytes(event.payload);
        options = { ...REDELIVERS, error };
        isUnreadable = true;
      }
      const room = offer(body, headers, (settlement) => {
        const { ack, error } = settlement;
        if (ack) subscription.succeeded(delivery);
        else if (wasInterrupted(route, settlement)) subscription.interrupted();
        else subscription.failed(delivery, error, isUnreadable);
      }, options);
      return room instanceof Promise ? room : undefined;
    },
  };
}

/** What is only in memory is run now or never, and the routes that drain may publish more. */
async function finishBacklog(context: CraftContext, all: Subscription[]): Promise<void> {
  do {
    context.track(Promise.all(all.map((each) => each.caughtUp())));
    await context.drain();
  } while (all.some((each) => each.isBusy));
}

function warnOfRival(context: CraftContext, bus: Bus, topic: string, group: string): void {
  const all = sharedIn(context, CONSUMERS, () => [] as [Bus, string, string][]);
  if (all.some((other) => other[0] === bus && other[1] === topic && other[2] === group)) {
    context.logger.warn(
      `Two routes consume ${show(topic)} in the group ${show(group)}, so each gets only some ` +
        "events. Give one its own group if both need them all.",
    );
  }
  all.push([bus, topic, group]);
}

/** `prepare` starts the bus with the context. */
export function topicSource(
  bus: Bus,
  topic: string,
  codec: PayloadCodec,
  options: ConsumeOptions,
  prepare: (context: CraftContext) => Promise<void>,
): CallableSource {
  return async (context, handler, { signal }, onReady, route) => {
    await prepare(context);
    const { id, named } = route.definition;
    const group = options.group ?? bus.group ?? (named ? id : undefined);
    if (group) warnOfRival(context, bus, topic, group);
    const subscription = await bus.subscribe(
      topic,
      { group, startFrom: options.startFrom },
      routeRunner(route, handler, codec),
      context.logger.child({ route: id }),
      (error) => error ? route.reportUnhealthy(error) : onReady(),
    );
    const volatile = sharedIn(context, VOLATILE, () => [] as Subscription[]);
    if (!bus.durable) volatile.push(subscription);
    onReady();
    await Promise.race([whenAborted(signal), subscription.closed]);
    if (!bus.durable && context.status === "stopping") await finishBacklog(context, volatile);
    await subscription.stop();
  };
}
