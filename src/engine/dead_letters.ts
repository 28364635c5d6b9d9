import { fieldOf, messageOf, RoutecraftError, show } from "../errors.ts";
import { redactText } from "../logging/redact.ts";
import { newerFormat } from "../state/codec.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "../state/store.ts";
import { copy } from "../values/copy.ts";
import type { MessageOptions, Settlement } from "./contracts.ts";
import type { Engine } from "./engine.ts";
import type { Flight } from "./flight.ts";
import { CORRELATION_ID, type ExchangeHeaders, OPERATION } from "./headers.ts";
import type { Message } from "./message.ts";
import type { RunningRoute } from "./route.ts";
import { Tally } from "./tally.ts";

const SPACE = "dead-letters";
const VERSION = 1;

/** A message that failed, kept so that it can be sent again. */
export interface DeadLetter {
  /** The version of this format. */
  version: number;
  /** Its id. Ids sort by the time of the first failure. */
  id: string;
  /** The route that it failed in. */
  routeId: string;
  /** The body as the source gave it. For a bad record, its raw text. */
  body: unknown;
  /** The headers as the source gave them, and the correlation id. */
  headers: ExchangeHeaders;
  /** Whether the source could not read the record, so that a replay must read it again. */
  badRecord: boolean;
  /** The operation that failed last. */
  step: string;
  /** The last error. */
  error: { name: string; message: string; code?: string; stack?: string };
  /** How many times it has failed. */
  attempts: number;
  /** When it first failed. */
  failedAt: Date;
  /** When it last failed. */
  lastFailedAt: Date;
}

/** What came of a replay. */
export interface ReplayResult {
  /** Letters that went through, and were removed. */
  replayed: number;
  /** Letters that failed again, and were kept. */
  failed: number;
  /** Letters of routes that this context does not have. They were left alone. */
  skipped: number;
}

/** The dead letters in a context's state store. */
export interface DeadLetters {
  /** How many this context has stored. */
  readonly added: number;
  /** Letters, oldest first: all of them, or up to `limit` after the id `after`. */
  list(options?: { routeId?: string; after?: string; limit?: number }): Promise<DeadLetter[]>;
  /** One letter. */
  get(id: string): Promise<DeadLetter | undefined>;
  /**
   * Sends the named letters, or all, through today's routes. A context that is not started yet
   * starts without its sources, and should be stopped afterwards.
   */
  replay(ids?: string | readonly string[]): Promise<ReplayResult>;
  /** Deletes the named letters, or all. Resolves with how many went. */
  purge(ids?: string | readonly string[]): Promise<number>;
}

export class DeadLetterOffice implements DeadLetters {
  added = 0;
  readonly #engine: Engine;
  readonly #replaying = new Set<string>();
  #lastStamp = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  get #store(): StateStore {
    return this.#engine.context.state;
  }

  /** Resolves with whether the message is safely stored. */
  async store(
    route: RunningRoute,
    message: Message,
    body: unknown,
    flight: Flight,
  ): Promise<boolean> {
    const { exchange } = flight;
    try {
      const failure = failureOf(flight);
      const letter: DeadLetter = {
        version: VERSION,
        id: this.#nextId(),
        routeId: route.id,
        body,
        headers: { [CORRELATION_ID]: exchange.headers[CORRELATION_ID], ...message.headers },
        badRecord: message.isBadRecord,
        attempts: 1,
        failedAt: failure.lastFailedAt,
        ...failure,
      };
      await this.#store.set(SPACE, letter.id, letter);
      this.added++;
      route.events.topic("deadLetter:stored").emit({ routeId: route.id, id: letter.id }, exchange);
      return true;
    } catch (error) {
      const what = "The failed message could not be stored, and stays unacknowledged";
      exchange.logger.error({ err: error }, `${what}: ${messageOf(error)}`);
      route.context.emit("error", { error, route, exchange });
      return false;
    }
  }

  async list(
    options: { routeId?: string; after?: string; limit?: number } = {},
  ): Promise<DeadLetter[]> {
    const { routeId, after, limit = Infinity } = options;
    const letters: DeadLetter[] = [];
    for await (const letter of this.#all(after)) {
      if (letters.length >= limit) break;
      if (routeId === undefined || letter.routeId === routeId) letters.push(letter);
    }
    return letters;
  }

  async get(id: string): Promise<DeadLetter | undefined> {
    const value = await this.#store.get(SPACE, id);
    return value === undefined ? undefined : checked(value);
  }

  async purge(ids?: string | readonly string[]): Promise<number> {
    let purged = 0;
    for await (const { id } of await this.#select(ids)) {
      if (await this.#store.delete(SPACE, id)) purged++;
    }
    return purged;
  }

  async replay(ids?: string | readonly string[]): Promise<ReplayResult> {
    const { lifecycle, routes } = this.#engine;
    const letters = await this.#select(ids);
    if (lifecycle.status === "new") {
      lifecycle.withoutSources = true;
      for (const route of routes.values()) route.resumed = true;
    }
    await lifecycle.start();

    const result: ReplayResult = { replayed: 0, failed: 0, skipped: 0 };
    const unsettled = new Tally();
    const used = new Set<RunningRoute>();
    try {
      for await (const letter of letters) {
        if (lifecycle.status !== "running") break;
        const route = routes.get(letter.routeId);
        if (!route) result.skipped++;
        if (!route || this.#replaying.has(letter.id)) continue;
        used.add(route);
        unsettled.add();
        await this.#send(letter, route, (delivered) => {
          result[delivered ? "replayed" : "failed"]++;
          unsettled.done();
        });
      }
    } finally {
      for (const route of used) route.flush();
      await unsettled.idle();
    }
    return result;
  }

  /** Resolves when the route has room. `done` is called once the letter is removed or updated. */
  async #send(
    letter: DeadLetter,
    route: RunningRoute,
    done: (delivered: boolean) => void,
  ): Promise<void> {
    const { id, headers } = letter;
    const options: MessageOptions = { redelivers: true };
    let body = copy(letter.body);
    this.#replaying.add(id);
    try {
      if (letter.badRecord) body = await reread(letter, route);
    } catch (error) {
      options.error = error;
    }
    await route.offer(body, headers, async (settlement) => {
      try {
        if (settlement.ack) await this.#store.delete(SPACE, id);
        else {
          const again = { ...letter, ...failureOf(settlement), attempts: letter.attempts + 1 };
          await this.#store.set(SPACE, id, again);
        }
      } finally {
        this.#replaying.delete(id);
        done(settlement.ack);
      }
    }, options);
  }

  /** Named letters are all looked up first, so that a mistyped id changes nothing. */
  async #select(
    ids?: string | readonly string[],
  ): Promise<DeadLetter[] | AsyncIterable<DeadLetter>> {
    // Letters that arrive during the walk are left for the next one, or it might never end.
    if (ids === undefined) return this.#all(undefined, new Date());
    return await Promise.all([...new Set([ids].flat())].map(async (id) => {
      const letter = await this.get(id);
      if (letter) return letter;
      throw noSuchLetter(id);
    }));
  }

  async *#all(after?: string, until?: Date): AsyncIterable<DeadLetter> {
    for (;;) {
      const page = await this.#store.list(SPACE, { after, limit: DEFAULT_PAGE_SIZE });
      for (const { value } of page) {
        const letter = checked(value);
        if (!until || letter.failedAt <= until) yield letter;
      }
      if (page.length < DEFAULT_PAGE_SIZE) return;
      after = page[page.length - 1].key;
    }
  }

  #nextId(): string {
    this.#lastStamp = Math.max(this.#lastStamp + 1, Date.now() * 1000);
    return `${this.#lastStamp.toString(36).padStart(11, "0")}${crypto.randomUUID().slice(0, 8)}`;
  }
}

export function noSuchLetter(id: string): RoutecraftError {
  return new RoutecraftError("RC5014", `There is no dead letter ${show(id)}.`, {
    suggestion: "List them to see their ids.",
  });
}

function checked(value: unknown): DeadLetter {
  const letter = value as DeadLetter;
  if (letter.version > VERSION) {
    throw newerFormat(`Dead letter ${letter.id}`, letter.version, VERSION);
  }
  return letter;
}

function reread(
  { body, headers, error }: DeadLetter,
  { definition, context }: RunningRoute,
): unknown {
  if (definition.source.reread) return definition.source.reread(body, headers, context);
  throw Object.assign(new Error(error.message), error);
}

function failureOf(
  { exchange, error }: Pick<Settlement, "exchange" | "error">,
): Pick<DeadLetter, "step" | "error" | "lastFailedAt"> {
  const described: DeadLetter["error"] = {
    name: String(fieldOf(error, "name") ?? "Error"),
    message: redactText(messageOf(error)),
  };
  for (const name of ["code", "stack"] as const) {
    const value = fieldOf(error, name);
    if (value !== undefined) described[name] = redactText(String(value));
  }
  const step = String(exchange.headers[OPERATION]);
  return { step, error: described, lastFailedAt: new Date() };
}
