import type { Handler } from "../../../src/api/adapter.ts";
import { Alarm } from "./alarm.ts";
import type { ImapConnection } from "./connection.ts";
import type { Deliveries } from "./deliveries.ts";
import { download } from "./download.ts";
import type { MailMessage } from "./message.ts";
import type { ReadSettings } from "./options.ts";
import { pagesOf } from "./place.ts";
import { search } from "./search.ts";

/** Delivers what the open folder has and gets, until `signal` aborts or the connection fails. */
export async function watch(
  connection: ImapConnection,
  deliveries: Deliveries,
  settings: ReadSettings,
  handler: Handler<MailMessage>,
  signal: AbortSignal,
): Promise<void> {
  const { client, endpoint } = connection;
  const { pollIntervalMs, limit, pageSize } = settings;
  const pushes = pollIntervalMs === undefined;
  // Each renewal is a round trip, so it also finds out whether the server is still there.
  const renewMs = Math.min(endpoint.timeoutMs / 2, 25 * 60_000);
  const alarm = new Alarm();
  let searchAt = 0;
  const searchNow = (): void => {
    searchAt = 0;
    alarm.ring();
  };
  if (pushes) {
    client.on("exists", searchNow);
    client.on("flags", ({ flags }) => flags.has("\\Seen") || searchNow());
  }
  client.on("close", alarm.ring);
  deliveries.onDue = alarm.ring;
  signal.addEventListener("abort", alarm.ring, { once: true });

  const deliver = async (uids: number[]): Promise<void> => {
    if (signal.aborted) return;
    for await (const each of download(connection, uids, settings)) {
      if (signal.aborted) return;
      await deliveries.deliver(each, handler);
    }
  };
  // One page at a time, so that retries and new mail take turns.
  const redeliver = async (): Promise<void> => {
    if (deliveries.marker.dueAt <= Date.now()) deliveries.marker.flush();
    const { uids } = deliveries.due();
    if (uids.length > 0) await deliver(uids.slice(0, pageSize));
  };

  while (!signal.aborted) {
    const searches = Date.now() >= searchAt;
    const followsSilence = searches && searchAt > 0;
    if (searches) searchAt = Date.now() + (pollIntervalMs ?? renewMs);
    const after = searches ? deliveries.beginSearch() : 0;
    if (followsSilence) await connection.reenter(deliveries.folderRef);
    else await connection.sync();
    await redeliver();
    if (searches && !signal.aborted) {
      const found = (await search(connection, settings, after)).filter((uid) =>
        deliveries.isNew(uid)
      );
      if (pushes && found.length > limit) searchAt = 0;
      for (const page of pagesOf(found.slice(0, limit), pageSize)) {
        await deliver(page);
        if (signal.aborted) return;
        await redeliver();
      }
    }
    const wakeAt = Math.min(searchAt, deliveries.due().nextAt, Date.now() + renewMs);
    if (signal.aborted || wakeAt <= Date.now() || !client.usable) continue;
    // The next command ends it. If it fails, so does that command.
    if (pushes) client.idle().catch(() => {});
    await alarm.until(wakeAt);
  }
}
