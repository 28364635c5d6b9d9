import type { CraftContext } from "../../../src/api/context.ts";
import type { Route, Source } from "../../../src/api/adapter.ts";
import { isRetryable, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { abortable } from "../../../src/kit/mod.ts";
import { isNewerFormat } from "../../../src/state/codec.ts";
import { hangUp } from "../pool.ts";
import { ImapConnection } from "./connection.ts";
import { Deliveries } from "./deliveries.ts";
import { download, messageIn } from "./download.ts";
import { DeliveryLog } from "./delivery_log.ts";
import { type Mailbox, mailboxOf, poolNamed, READS } from "./mailboxes.ts";
import type { MailMessage } from "./message.ts";
import type { MailServerOptions } from "./options.ts";
import { type Place, referenceIn } from "./place.ts";
import { watch } from "./watch.ts";

async function openDeliveries(
  context: CraftContext,
  route: Route,
  mailbox: Mailbox,
  uidValidity: number,
  before: Deliveries | undefined,
): Promise<Deliveries> {
  const { id, named } = route.definition;
  const { folder, unseen, markSeen } = mailbox.settings;
  const logger = context.logger.child({ route: id });
  const space = `mail:${id}:${mailbox.pool.endpoint.id}/${folder}`;
  const log = new DeliveryLog(named ? context.state : undefined, space, uidValidity);
  await log.load(context.config.fresh === true);
  if (log.cursor > 0) route.resumed = true;
  if (before || log.wasRenumbered) {
    logger.warn(
      `The folder ${show(folder)} was renumbered (its UIDVALIDITY changed), so every message ` +
        "that matches counts as new.",
    );
  } else if (!named && context.state.durable && !(unseen && markSeen)) {
    logger.warn("This mail route has no id, so the next run delivers the same messages again.");
  }
  return new Deliveries(context, route, mailbox, uidValidity, log);
}

/**
 * Once a source has run, only a stored record from a newer release ends it. A login, a token, a
 * folder, a certificate or room in the store may all come back.
 */
function asPassing(error: unknown): unknown {
  if (isRetryable(error) || isNewerFormat(error)) return error;
  const code = error instanceof RoutecraftError ? error.code : "RC5010";
  return new RoutecraftError(code, messageOf(error), { retryable: true });
}

export function mailSource(options: MailServerOptions): Source<MailMessage> {
  // The engine calls `subscribe` anew after a lost connection, and what was delivered must be known.
  const running = new WeakMap<Route, Deliveries>();

  return {
    ...{ [READS]: options },
    endless: true,
    async subscribe(context, handler, { signal }, onReady, route) {
      const mailbox = mailboxOf(context, options);
      const connection = new ImapConnection(mailbox.pool.endpoint);
      let deliveries = running.get(route);
      let watching: Promise<void> | undefined;
      try {
        await abortable(connection.open(), signal);
        const uidValidity = await abortable(
          connection.select(mailbox.settings.folder, true),
          signal,
        );
        if (deliveries?.folderRef.uidValidity === uidValidity) deliveries.marker.flush();
        else {
          deliveries = await openDeliveries(context, route, mailbox, uidValidity, deliveries);
          running.set(route, deliveries);
        }
        onReady();
        watching = watch(connection, deliveries, mailbox.settings, handler, signal);
        await abortable(watching, signal);
      } catch (error) {
        if (!signal.aborted) throw deliveries ? asPassing(error) : error;
      } finally {
        await hangUp(connection);
        await watching?.catch(() => {});
      }
    },
    reread(_place, headers, context) {
      const place = referenceIn(headers) as Place;
      const { settings } = mailboxOf(context, options);
      return poolNamed(context, place.mailbox).use(async (connection) => {
        await connection.enter(place);
        for await (const found of download(connection, [place.uid], settings)) {
          return await messageIn(place, found, settings);
        }
      }) as Promise<MailMessage>;
    },
  };
}
