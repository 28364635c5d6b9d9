import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { restoreExchange } from "../../../src/kit/mod.ts";
import { mergeOptions } from "../../../src/options.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { endpointOf } from "../connection_options.ts";
import { managerOf, verifyAtStart } from "../manager.ts";
import type { Pool } from "../pool.ts";
import { compose } from "./compose.ts";
import { SmtpConnection } from "./connection.ts";
import { Delivery } from "./delivery.ts";
import type { MailClientOptions } from "./options.ts";
import { type MailSendPayload, type MailSendResult, payloadOf, unsendable } from "./payload.ts";
import { StoredProgress } from "./stored_progress.ts";
import { UnfinishedDeliveries } from "./unfinished.ts";

type Settings = MailClientOptions & { host: string };

function poolOf(context: CraftContext, settings: Settings): Pool<SmtpConnection> {
  return managerOf(context).pool(endpointOf("SMTP", settings, settings.account), SmtpConnection);
}

/** The destination behind both `mail()` and `smtp()`. `describe` gives an exchange's message. */
export function sender(
  settingsIn: (context: CraftContext) => Settings,
  describe: (exchange: Exchange) => MaybePromise<unknown>,
): Required<Pick<Destination<unknown, MailSendResult>, "start" | "send" | "getMetadata">> {
  const unfinished = new UnfinishedDeliveries();
  return {
    start: (context) => verifyAtStart(context, poolOf(context, settingsIn(context))),
    getMetadata(result) {
      if (!result) return undefined;
      const { messageId, accepted, rejected } = result as MailSendResult;
      return { messageId, accepted: accepted.length, rejected: rejected.length };
    },
    async send(given) {
      const exchange = restoreExchange(given);
      const settings = settingsIn(exchange.context);
      const { auth, replyTo, cc, bcc } = settings;
      const from = settings.from ?? (auth?.user.includes("@") ? auth.user : undefined);
      const payload = mergeOptions<Partial<MailSendPayload>>(
        { from, replyTo, cc, bcc },
        payloadOf(await describe(exchange)),
      );
      // With only a default cc or bcc, a body that lost its `to` would look delivered.
      if (!payload.to) throw unsendable("it has no to", "Give the body { to, subject, text }.");
      if (!payload.from) throw unsendable("it has no sender", "Set from, on it or as an option.");
      const pool = poolOf(exchange.context, settings);
      const stored = new StoredProgress(exchange, pool.endpoint.id, payload);
      let delivery = await unfinished.take(exchange, payload);
      if (!delivery) {
        let message = await compose(payload, settings, exchange);
        if (message.envelope.to.length === 0) throw unsendable("it has no recipient");
        const before = message.envelope.to.length > 1 ? await stored.load() : undefined;
        if (before) {
          message = await compose(payload, { ...settings, messageId: before.messageId }, exchange);
        }
        delivery = new Delivery(message, before?.accepted);
      }
      const isResumed = delivery.progress.accepted.length > 0;
      try {
        const result = await delivery.send(pool, exchange);
        if (isResumed) await stored.clear();
        return result;
      } catch (error) {
        unfinished.keep(exchange, payload, delivery);
        await stored.save(delivery.progress);
        throw error;
      }
    },
  };
}
