import { RoutecraftError } from "../../src/errors.ts";
import { Bulkhead } from "../../src/resilience/bulkhead.ts";
import { abortable } from "../../src/kit/mod.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import type { Chromium } from "./chromium.ts";
import type { Settings } from "./settings.ts";
import { Tabs } from "./tabs.ts";

/** A browser that hangs must not hold up a drain. The stop kills it. */
const CLOSE_MS = 5000;

export function sessionLost(): RoutecraftError {
  return new RoutecraftError(
    "RC5010",
    "The browser crashed or was closed, and the session with it.",
    {
      suggestion: "Begin again with open.",
    },
  );
}

/** One profile in the browser. It takes a place when its first command comes. */
export class Session {
  /** Its commands run one at a time, in order. */
  readonly turns = new Bulkhead({ capacity: 1, queueSize: Infinity });
  readonly #places: Bulkhead;
  readonly #settings: Settings;
  #hasPlace = false;
  #tabs: Promise<Tabs> | undefined;

  constructor(places: Bulkhead, settings: Settings) {
    this.#places = places;
    this.#settings = settings;
  }

  get isOpen(): boolean {
    return this.#hasPlace;
  }

  /** Only a command that `restarts` may replace a lost profile: others would read a blank page. */
  async tabs(browser: Chromium, restarts: boolean, signal: AbortSignal): Promise<Tabs> {
    if (!this.#hasPlace) await this.#takePlace(signal);
    const opening = this.#tabs ??= browser.newProfile().then((profile) => new Tabs(profile));
    opening.catch(() => this.#tabs === opening && (this.#tabs = undefined));
    const tabs = await abortable(opening, signal);
    if (!tabs.isLost) return tabs;
    if (!restarts) throw sessionLost();
    await this.#closeProfile();
    return await this.tabs(browser, false, signal);
  }

  /** Closes the profile and gives its place back. A later command begins a new one. */
  async close(): Promise<void> {
    await this.#closeProfile();
    if (this.#hasPlace) this.#places.leave();
    this.#hasPlace = false;
  }

  async #closeProfile(): Promise<void> {
    const opening = this.#tabs;
    this.#tabs = undefined;
    if (opening) await finishesWithin(opening.then(({ profile }) => profile.close()), CLOSE_MS);
  }

  async #takePlace(outer: AbortSignal): Promise<void> {
    const { maxSessions, sessionWaitMs } = this.#settings;
    const enter = async (signal: AbortSignal): Promise<void> => {
      await this.#places.enter({ signal });
      this.#hasPlace = true;
    };
    await withTimeout(enter, sessionWaitMs, "The wait", outer).catch(() => {
      outer.throwIfAborted();
      throw new RoutecraftError(
        "RC6003",
        `All ${maxSessions} browser sessions (maxSessions) stayed in use for ${sessionWaitMs} ms.`,
        { suggestion: "Close named sessions when they are done, or raise maxSessions." },
      );
    });
  }
}
