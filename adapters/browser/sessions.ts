import type { CraftContext } from "../../src/api/context.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { onExchangeEnd, sharedIn } from "../../src/kit/mod.ts";
import { Bulkhead } from "../../src/resilience/bulkhead.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import { Chromium } from "./chromium.ts";
import { Session } from "./session.ts";
import { type Settings, settingsOf } from "./settings.ts";

const SESSIONS = Symbol.for("routecraft.adapter.browser.sessions");

interface Entry {
  session: Session;
  /** How many commands run in it or wait for it. */
  users: number;
  /** Whether it ends with an exchange, and so not by going unused. */
  isOwned: boolean;
  cancelExpiry?: () => void;
}

/** A context's browser, and the sessions in it. */
export class Sessions {
  readonly #settings: Settings;
  readonly #places: Bulkhead;
  readonly #entries = new Map<string, Entry>();
  readonly #browsers: [headless: Chromium, headed: Chromium];

  constructor(context: CraftContext) {
    const settings = this.#settings = settingsOf(context);
    this.#places = new Bulkhead({ capacity: settings.maxSessions, queueSize: Infinity });
    this.#browsers = [new Chromium(settings, false), new Chromium(settings, true)];
    context.onStop(async () => {
      for (const { cancelExpiry } of this.#entries.values()) cancelExpiry?.();
      this.#entries.clear();
      await Promise.all(this.#browsers.map((browser) => browser.close()));
    });
  }

  browser(headed: boolean): Chromium {
    return this.#browsers[headed ? 1 : 0];
  }

  /** Runs `work` in its turn, in the session of that name. */
  async use<Result>(
    name: string,
    exchange: Exchange,
    work: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    const entry = this.#entries.get(name) ?? this.#add(name, exchange);
    const { session } = entry;
    entry.users++;
    entry.cancelExpiry?.();
    try {
      return await session.turns.run(() => work(session), exchange);
    } finally {
      if (--entry.users === 0) this.#rest(name, entry);
    }
  }

  #add(name: string, exchange: Exchange): Entry {
    const session = new Session(this.#places, this.#settings);
    const entry: Entry = { session, users: 0, isOwned: false };
    this.#entries.set(name, entry);
    entry.isOwned = name === exchange.id && onExchangeEnd(exchange, () => this.#end(name, entry));
    return entry;
  }

  #rest(name: string, entry: Entry): void {
    if (entry.isOwned || this.#entries.get(name) !== entry) return;
    if (!entry.session.isOpen) this.#entries.delete(name);
    else entry.cancelExpiry = setDelay(() => this.#end(name, entry), this.#settings.sessionIdleMs);
  }

  #end(name: string, { session }: Entry): Promise<void> {
    this.#entries.delete(name);
    return session.turns.run(() => session.close(), {});
  }
}

export function sessionsOf(context: CraftContext): Sessions {
  return sharedIn(context, SESSIONS, () => new Sessions(context));
}
