import type { Handler, Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { isRetryable, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { backoffAfter, wasInterrupted } from "../../../src/kit/mod.ts";
import type { Logger } from "../../../src/logging/logger.ts";
import { mergeOptions } from "../../../src/options.ts";
import type { RetryOptions } from "../../../src/resilience/retry.ts";
import { type Download, messageIn } from "./download.ts";
import type { DeliveryLog, Entry } from "./delivery_log.ts";
import type { Mailbox } from "./mailboxes.ts";
import { Marker } from "./marker.ts";
import type { MailMessage } from "./message.ts";
import { movesOf } from "./moves.ts";
import { DEFAULT_RETRY, type ReadSettings } from "./options.ts";
import { headersOf, MailHeaders, type Place } from "./place.ts";
import { markSeen } from "./seen.ts";

const NEW: Entry = { failures: 0, crashes: 0, dueAt: 0, done: false };

/**
 * The messages of one folder, from their delivery to their settlement. It outlives a connection,
 * since a message may settle while the source reconnects.
 */
export class Deliveries {
  readonly folderRef: Omit<Place, "uid">;
  readonly marker: Marker;
  /** Called when something became due sooner than the source was told. */
  onDue: () => void = () => {};
  readonly #context: CraftContext;
  readonly #route: Route;
  readonly #log: DeliveryLog;
  readonly #settings: ReadSettings;
  readonly #retry: RetryOptions;
  readonly #logger: Logger;
  /** Whether the seen flag alone tells which messages are finished. */
  readonly #goesByFlags: boolean;
  readonly #inFlight = new Set<number>();
  /** Out of attempts, with nowhere to keep a dead letter. They are left until the next run. */
  readonly #parked = new Set<number>();
  /** Finished since the current search began, which may therefore still list them. */
  readonly #justFinished = new Set<number>();

  constructor(
    context: CraftContext,
    route: Route,
    { pool, settings }: Mailbox,
    uidValidity: number,
    log: DeliveryLog,
  ) {
    this.folderRef = { folder: settings.folder, uidValidity, mailbox: pool.endpoint.id };
    this.#context = context;
    this.#route = route;
    this.#log = log;
    this.#settings = settings;
    this.#retry = mergeOptions<RetryOptions>(DEFAULT_RETRY, settings.retry);
    this.#logger = context.logger.child({ route: route.definition.id });
    this.#goesByFlags = settings.unseen && settings.markSeen;
    this.marker = new Marker(context, async (uids) => {
      if (settings.markSeen) await markSeen(context, pool, uids.map((uid) => this.#placeOf(uid)));
      await Promise.all(uids.map((uid) => this.#finish(uid)));
    }, () => this.onDue());
    for (const [uid, { done }] of log.entries) if (done) this.marker.add(uid);
  }

  /** Call it before the session is synced for a search. Gives the UID to search above. */
  beginSearch(): number {
    this.#justFinished.clear();
    return this.#goesByFlags ? 0 : this.#log.cursor;
  }

  isNew(uid: number): boolean {
    return !this.#log.entries.has(uid) && !this.#justFinished.has(uid);
  }

  /** The messages whose backoff is over, and when the next thing is due. */
  due(): { uids: number[]; nextAt: number } {
    const now = Date.now();
    const uids: number[] = [];
    let nextAt = this.marker.dueAt;
    for (const [uid, { done, dueAt }] of this.#log.entries) {
      if (done || this.#inFlight.has(uid) || this.#parked.has(uid)) continue;
      if (dueAt <= now) uids.push(uid);
      nextAt = Math.min(nextAt, dueAt);
    }
    return { uids: uids.sort((a, b) => a - b), nextAt };
  }

  /** Hands a message to the route, and resolves when that has room for another. */
  async deliver(download: Download, handler: Handler<MailMessage>): Promise<void> {
    const { uid } = download;
    const log = this.#log;
    const entry = log.entries.get(uid) ?? NEW;
    if (!download.raw && !download.error) {
      if (entry !== NEW) await log.forget(uid);
      return;
    }
    // Written first, so that a message that kills the process is known for it in the next run.
    try {
      await log.put(uid, { ...entry, crashes: entry.crashes + 1 });
      if (!this.#goesByFlags) await log.advance(uid);
    } catch (error) {
      log.entries.set(uid, entry);
      throw error;
    }
    this.#inFlight.add(uid);
    const isLast = entry.failures + 1 >= this.#retry.maxAttempts!;
    await this.#offer(download, entry, isLast, handler);
  }

  async #offer(
    download: Download,
    entry: Entry,
    isLastAttempt: boolean,
    handler: Handler<MailMessage>,
  ): Promise<void> {
    const origin = this.#placeOf(download.uid);
    const place = (movesOf(this.#context).follow(origin) ?? origin) as Place;
    let body: unknown = place;
    let error: unknown;
    try {
      if (entry.crashes >= this.#settings.maxCrashes) throw crashedTooOften(place, entry);
      body = await messageIn(place, download, this.#settings);
    } catch (caught) {
      error = caught;
    }
    const isLast = isLastAttempt || !isRetryable(error);
    const headers = { ...headersOf(place), [MailHeaders.ATTEMPT]: entry.failures + 1 };
    await handler(body as MailMessage, headers, async (settlement) => {
      const { uid } = download;
      if (settlement.ack) return await this.#acknowledge(uid, entry);
      if (wasInterrupted(this.#route, settlement)) return await this.#release(uid, entry);
      const failed = { ...entry, failures: entry.failures + 1 };
      // The route took it out of the folder, so only this copy can still become a dead letter.
      if (!isLast && movesOf(this.#context).hasLeft(origin)) {
        return await this.#offer(download, failed, true, handler);
      }
      if (isLast && !this.#keepsLetters) this.#park(place);
      const dueAt = Date.now() + backoffAfter(failed.failures, this.#retry, settlement.error);
      await this.#release(uid, { ...failed, dueAt });
    }, { redelivers: !isLast, error });
  }

  get #keepsLetters(): boolean {
    return this.#route.definition.named && this.#context.state.durable;
  }

  #placeOf(uid: number): Place {
    return { uid, ...this.folderRef };
  }

  async #acknowledge(uid: number, entry: Entry): Promise<void> {
    this.#inFlight.delete(uid);
    if (!this.#settings.markSeen) return await this.#finish(uid);
    const noted = this.#noted(this.#log.put(uid, { ...entry, done: true }));
    this.marker.add(uid);
    await noted;
  }

  #release(uid: number, entry: Entry): Promise<void> {
    this.#inFlight.delete(uid);
    const noted = this.#noted(this.#log.put(uid, entry));
    this.onDue();
    return noted;
  }

  #finish(uid: number): Promise<void> {
    if (this.#goesByFlags) this.#justFinished.add(uid);
    return this.#noted(this.#log.forget(uid));
  }

  #park({ uid, folder }: Place): void {
    this.#parked.add(uid);
    this.#logger.error(
      `Message ${uid} in ${show(folder)} has failed for good, and is left there until the next ` +
        "run. To keep dead letters, give the route an id and the context a durable state store.",
    );
  }

  /** A record that is not written costs at most one more delivery. */
  #noted(write: Promise<void>): Promise<void> {
    return write.catch((err) =>
      this.#logger.warn({ err }, `A message's outcome could not be stored: ${messageOf(err)}`)
    );
  }
}

function crashedTooOften({ uid, folder }: Place, { crashes }: Entry): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `${crashes} runs died while they held message ${uid} in ${show(folder)}, which is maxCrashes.`,
    { suggestion: "Find out what in it ends the process, then replay it." },
  );
}
