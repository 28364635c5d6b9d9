import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { abortable, onMessageEnd, restoreExchange, sharedIn } from "../../../src/kit/mod.ts";
import { messageOf } from "../../../src/errors.ts";
import { verifyAtStart } from "../manager.ts";
import type { ImapConnection } from "./connection.ts";
import { download, messageIn } from "./download.ts";
import { mailboxOf } from "./mailboxes.ts";
import type { MailFetchResult } from "./message.ts";
import type { MailServerOptions, ReadSettings } from "./options.ts";
import type { Place } from "./place.ts";
import { search } from "./search.ts";
import { markSeen } from "./seen.ts";

const MARKING = Symbol.for("routecraft.adapter.mail.marking");

function marksUnderWay(context: CraftContext): Set<Promise<void>> {
  return sharedIn(context, MARKING, () => new Set());
}

async function fetchMatching(
  connection: ImapConnection,
  settings: ReadSettings,
  exchange: Exchange,
): Promise<MailFetchResult> {
  const { folder, limit, pageSize } = settings;
  const folderRef = {
    folder,
    uidValidity: await connection.select(folder),
    mailbox: connection.endpoint.id,
  };
  const uids = await search(connection, settings);
  const messages: MailFetchResult = [];
  while (uids.length > 0 && messages.length < limit) {
    const page = uids.splice(0, Math.min(pageSize, limit - messages.length));
    for await (const found of download(connection, page, settings)) {
      if (!found.raw && !found.error) continue;
      try {
        messages.push(await messageIn({ uid: found.uid, ...folderRef }, found, settings));
      } catch (err) {
        exchange.logger.error({ err }, `A fetch left a message out: ${messageOf(err)}`);
      }
    }
  }
  return messages;
}

/** Calls `then` once the source's whole message has ended, if nothing on the way to here failed. */
function whenAcknowledged(exchange: Exchange, then: () => Promise<void>): boolean {
  return onMessageEnd(exchange, ({ failedOnTheWay }) => failedOnTheWay || then());
}

export function mailFetch(options: MailServerOptions): Destination<unknown, MailFetchResult> {
  return {
    start: (context) => verifyAtStart(context, mailboxOf(context, options).pool),
    async send(given) {
      const exchange = restoreExchange(given);
      const { context, signal } = exchange;
      const { pool, settings } = mailboxOf(context, options);
      const marking = marksUnderWay(context);
      // The route had room for this exchange before the last one's mail was marked.
      await abortable(Promise.allSettled(marking), signal);
      const messages = await pool.use((one) => fetchMatching(one, settings, exchange), signal);
      if (!settings.markSeen || messages.length === 0) return messages;
      const places = messages.map(({ uid, folder, uidValidity, mailbox }): Place => ({
        uid,
        folder,
        uidValidity,
        mailbox,
      }));
      const mark = (): Promise<void> => {
        const marked: Promise<void> = markSeen(context, pool, places)
          .finally(() => marking.delete(marked));
        marking.add(marked);
        return marked;
      };
      if (!whenAcknowledged(exchange, mark)) await mark();
      return messages;
    },
  };
}
