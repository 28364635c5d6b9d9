import process from "node:process";
import { type Browser, type BrowserContext, chromium } from "playwright-core";
import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { findExecutable } from "./executable.ts";
import { childWith, killBrowser, pidOf } from "./processes.ts";
import type { Settings } from "./settings.ts";

/** With these, the browser asks for nothing but what a route opens. */
const QUIET_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];
/** A forced stop leaves a teardown one second. */
const GOODBYE_MS = 300;
const STARTING_MS = 50;
/** A browser that cannot make a profile or a page in this time has hung. */
export const FROZEN_MS = 60_000;

interface Running {
  browser: Browser;
  /** Kills it with its helpers, once. */
  kill(): void;
}

function cannotStart(error: unknown, headed: boolean): RoutecraftError {
  const said = messageOf(error);
  const suggestion = headed && /X ?server|DISPLAY/i.test(said)
    ? "A window needs a display. Leave headed off, or run under xvfb-run."
    : /usable sandbox|sandboxing failed|as root without/i.test(said)
    ? "Allow its sandbox on this system, or set browserPlugin({ sandbox: false })."
    : undefined;
  return new RoutecraftError("RC5010", `Chromium could not start: ${said.split("\n")[0]}.`, {
    cause: error,
    retryable: !suggestion,
    suggestion: suggestion ?? "The cause holds its output.",
  });
}

/** One browser process, started on first need and again after a crash. */
export class Chromium {
  readonly #settings: Settings;
  readonly #headed: boolean;
  readonly #mark = `--waycraft-browser=${crypto.randomUUID()}`;
  #running: Promise<Running> | undefined;
  #closed = false;

  constructor(settings: Settings, headed: boolean) {
    this.#settings = settings;
    this.#headed = headed;
  }

  /** A profile that shares no cookies, storage or cache with another. */
  async newProfile(): Promise<BrowserContext> {
    for (let tries = 1;; tries++) {
      if (this.#closed) throw new RoutecraftError("RC6001", "The context has stopped its browser.");
      const running = this.#running ??= this.#launch();
      let browser: Browser | undefined;
      try {
        const started = await running;
        browser = started.browser;
        const profile = browser.newContext({ acceptDownloads: false });
        if (!await finishesWithin(profile, FROZEN_MS)) started.kill();
        return await profile;
      } catch (error) {
        if (browser?.isConnected()) throw error;
        if (this.#running === running) this.#running = undefined;
        if (!browser || tries === 2) throw error;
      }
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    const starting = this.#running?.catch(() => undefined);
    while (starting && !await finishesWithin(starting, STARTING_MS)) {
      killBrowser(await childWith(this.#mark));
    }
    const running = await starting;
    if (!running) return;
    const closing = running.browser.close();
    await finishesWithin(closing, GOODBYE_MS);
    running.kill();
    await closing;
  }

  async #launch(): Promise<Running> {
    const { launchArgs = [], sandbox = process.getuid?.() !== 0 } = this.#settings;
    const executablePath = findExecutable(this.#settings.executablePath);
    let browser: Browser | undefined;
    try {
      browser = await chromium.launch({
        executablePath,
        headless: !this.#headed,
        chromiumSandbox: sandbox,
        args: [...QUIET_FLAGS, this.#mark, ...launchArgs],
        // A signal begins a drain, and the exchanges in flight still need their browser.
        handleSIGINT: false,
        handleSIGTERM: false,
        handleSIGHUP: false,
      });
      let pid = await pidOf(browser);
      const kill = (): void => {
        killBrowser(pid);
        pid = undefined;
      };
      return { browser: browser.on("disconnected", kill), kill };
    } catch (error) {
      await browser?.close();
      throw cannotStart(error, this.#headed);
    }
  }
}
