import type { Handler, Route, Settlement } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { engineOf } from "../../../src/engine/context/context.ts";
import { fieldOf, isRetryable, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import type { Logger } from "../../../src/logging/logger.ts";
import { mergeOptions } from "../../../src/options.ts";
import { backoffAfter, type RetryOptions } from "../../../src/resilience/retry.ts";
import { type Download, messageIn } from "./download.ts";
import type { Entry, Ledger } from "./ledger.ts";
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
  readonly shelf: Omit<Place, "uid">;
  readonly marker: Marker;
  /** Called when something became due sooner than the source was told. */
  onDue: () => void = () => {};
  readonly #context: CraftContext;
  readonly #route: Route;
  readonly #ledger: Ledger;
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
    ledger: Ledger,
  ) {
    this.shelf = { folder: settings.folder, uidValidity, mailbox: pool.endpoint.id };
    this.#context = context;
    this.#route = route;
    this.#ledger = ledger;
    this.#settings = settings;
    this.#retry = mergeOptions<RetryOptions>(DEFAULT_RETRY, settings.retry);
    this.#logger = context.logger.child({ route: route.definition.id });
    this.#goesByFlags = settings.unseen && settings.markSeen;
    this.marker = new Marker(context, async (uids) => {
      if (settings.markSeen) await markSeen(context, pool, uids.map((uid) => this.#placeOf(uid)));
      await Promise.all(uids.map((uid) => this.#finish(uid)));
    }, () => this.onDue());
    for (const [uid, { done }] of ledger.entries) if (done) this.marker.add(uid);
  }

  /** Call it before the session is synced for a search. Gives the UID to search above. */
  beginSearch(): number {
    this.#justFinished.clear();
    return this.#goesByFlags ? 0 : this.#ledger.cursor;
  }

  isNew(uid: number): boolean {
    return !this.#ledger.entries.has(uid) && !this.#justFinished.has(uid);
  }

  /** The messages whose backoff is over, and when the next thing is due. */
  due(): { uids: number[]; nextAt: number } {
    const now = Date.now();
    const uids: number[] = [];
    let nextAt = this.marker.dueAt;
    for (const [uid, { done, dueAt }] of this.#ledger.entries) {
      if (done || this.#inFlight.has(uid) || this.#parked.has(uid)) continue;
      if (dueAt <= now) uids.push(uid);
      nextAt = Math.min(nextAt, dueAt);
    }
    return { uids: uids.sort((a, b) => a - b), nextAt };
  }

  /** Hands a message to the route, and resolves when that has room for another. */
  async deliver(download: Download, handler: Handler<MailMessage>): Promise<void> {
    const { uid } = download;
    const ledger = this.#ledger;
    const entry = ledger.entries.get(uid) ?? NEW;
    if (!download.raw && !download.error) {
      if (entry !== NEW) await ledger.forget(uid);
      return;
    }
    // Written first, so that a message that kills the process is known for it in the next run.
    try {
      await ledger.put(uid, { ...entry, crashes: entry.crashes + 1 });
      if (!this.#goesByFlags) await ledger.advance(uid);
    } catch (error) {
      ledger.entries.set(uid, entry);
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
      if (this.#wasInterrupted(settlement)) return await this.#release(uid, entry);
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
    return { uid, ...this.shelf };
  }

  #wasInterrupted({ error }: Settlement): boolean {
    const { forcedStop } = engineOf(this.#context);
    return !!forcedStop.error || (error !== undefined && error === fieldOf(this.#route, "refusal"));
  }

  async #acknowledge(uid: number, entry: Entry): Promise<void> {
    this.#inFlight.delete(uid);
    if (!this.#settings.markSeen) return await this.#finish(uid);
    const noted = this.#noted(this.#ledger.put(uid, { ...entry, done: true }));
    this.marker.add(uid);
    await noted;
  }

  #release(uid: number, entry: Entry): Promise<void> {
    this.#inFlight.delete(uid);
    const noted = this.#noted(this.#ledger.put(uid, entry));
    this.onDue();
    return noted;
  }

  #finish(uid: number): Promise<void> {
    if (this.#goesByFlags) this.#justFinished.add(uid);
    return this.#noted(this.#ledger.forget(uid));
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
