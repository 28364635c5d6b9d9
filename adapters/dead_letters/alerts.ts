import type { Handler, Route, Settlement } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { DeadLetterFilter } from "../../src/api/dead_letters.ts";
import { messageOf, show } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { badOption, newerFormat, pause } from "../../src/kit/mod.ts";
import { deferred } from "../../src/values/maybe_promise.ts";

/** How long the first letter waits for others, so that a storm's first message shows its size. */
const GATHER_MS = 1000;
const RETRY_MS = 5000;
/** An alert's correlation id begins with this, as do those of all that it leads to, and no user's. */
const ALERT = "waycraft-letter-alert-";
const VERSION = 1;

/** Stored while letters have not been told of, so that the next start tells of them after a crash. */
interface Marker {
  version: number;
  since: Date;
}

/** One run of a `deadLetters()` source. */
export class Alerts {
  readonly #context: CraftContext;
  readonly #route: Route;
  readonly #handler: Handler<never>;
  readonly #routeId: string | undefined;
  readonly #everyMs: number;
  readonly #space: string;
  #ids: string[] = [];
  #markers: Promise<string>[] = [];
  /** The oldest time in the markers that an earlier run left. */
  #since: Date | undefined;
  #arrived = deferred();

  constructor(
    context: CraftContext,
    route: Route,
    handler: Handler<never>,
    routeId: string | undefined,
    everyMs: number,
  ) {
    this.#context = context;
    this.#route = route;
    this.#handler = handler;
    this.#routeId = routeId;
    this.#everyMs = everyMs;
    this.#space = `letter-alerts:${route.definition.id}`;
  }

  async run(signal: AbortSignal, onReady: () => void): Promise<void> {
    const context = this.#context;
    this.#checkSetUp();
    await this.#adoptMarkers();
    const stopListening = context.on("route:*:deadLetter:stored", ({ details, exchange }) => {
      const correlationId = String(exchange?.headers[HeadersKeys.CORRELATION_ID]);
      if (!correlationId.startsWith(ALERT) && this.#watches(details.routeId)) this.#add(details.id);
    });
    signal.addEventListener("abort", () => this.#arrived.resolve());
    onReady();
    try {
      for (let nextAt = 0; !signal.aborted;) {
        if (this.#markers.length === 0) await this.#arrived.promise;
        if (!await pause(Math.max(GATHER_MS, nextAt - Date.now()), signal)) break;
        const sent = await this.#send();
        nextAt = Date.now() + (sent ? this.#everyMs : RETRY_MS);
      }
      // Messages that fail while the context drains belong in the last alert.
      await context.drain();
      const last = this.#send();
      context.track(last);
      await last;
    } finally {
      stopListening();
    }
  }

  #checkSetUp(): void {
    const context = this.#context;
    if (this.#routeId !== undefined && !context.getRoute(this.#routeId)) {
      throw badOption("deadLetters()", `no route has the id ${show(this.#routeId)}`);
    }
    if (context.state.durable) return;
    context.logger.warn(
      "deadLetters() will give nothing, because state is in memory and no letter is kept. " +
        "Use craft run, or set a durable state.",
    );
  }

  /** Two alert routes must not keep each other going either. */
  #watches(routeId: string): boolean {
    const { adapterId } = this.#context.getRoute(routeId)?.definition.source ?? {};
    return (this.#routeId ?? routeId) === routeId &&
      adapterId !== this.#route.definition.source.adapterId;
  }

  async #adoptMarkers(): Promise<void> {
    for (const { key, value } of await this.#context.state.list(this.#space)) {
      const { version, since } = value as Marker;
      if (version > VERSION) throw newerFormat("A marker of deadLetters()", version, VERSION);
      if (!this.#since || since < this.#since) this.#since = since;
      this.#markers.push(Promise.resolve(key));
    }
  }

  #add(id: string): void {
    if (this.#ids.push(id) === 1) this.#markers.push(this.#mark(id));
    this.#arrived.resolve();
  }

  async #mark(id: string): Promise<string> {
    const { deadLetters, state } = this.#context;
    try {
      // A route with no id has another name at the next start, and could not find its marker.
      const letter = this.#route.definition.named && await deadLetters.get(id);
      if (letter) await state.set(this.#space, id, { version: VERSION, since: letter.failedAt });
    } catch {
      // The alert is still sent from memory, and reports a store that stays away.
    }
    return id;
  }

  /** Resolves with `false` if the letters could not be read. They then stay for the next message. */
  async #send(): Promise<boolean> {
    const context = this.#context;
    const [ids, markers, since] = [this.#ids, this.#markers, this.#since];
    if (markers.length === 0) return true;
    [this.#ids, this.#markers, this.#since, this.#arrived] = [[], [], undefined, deferred()];
    const filter: DeadLetterFilter = since ? { since } : { ids };
    let groups;
    try {
      groups = (await context.deadLetters.summary(filter))
        .filter(({ routeId }) => this.#watches(routeId));
    } catch (err) {
      context.logger.warn({ err }, `deadLetters() could not read the letters: ${messageOf(err)}`);
      this.#ids = ids.concat(this.#ids);
      this.#markers.push(...markers);
      this.#since = since;
      return false;
    }
    const forget = async (): Promise<void> => {
      for (const key of markers) await context.state.delete(this.#space, await key);
    };
    const count = groups.reduce((sum, { count }) => sum + count, 0);
    if (count === 0) context.track(forget());
    else {
      const headers = { [HeadersKeys.CORRELATION_ID]: ALERT + crypto.randomUUID() };
      await this.#handler({ count, groups } as never, headers, ({ ack }: Settlement) => {
        if (ack) context.track(forget());
      });
    }
    return true;
  }
}
