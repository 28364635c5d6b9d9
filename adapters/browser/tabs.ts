import type { BrowserContext, Page } from "playwright-core";

/** The pages of one profile, and which of them commands go to. */
export class Tabs {
  readonly profile: BrowserContext;
  #current: Page | undefined;
  #lost = false;

  constructor(profile: BrowserContext) {
    this.profile = profile;
    const lose = (): void => void (this.#lost = true);
    profile.on("close", lose).on("page", (page) => page.on("crash", lose));
  }

  /** Whether the browser or one of these pages crashed. */
  get isLost(): boolean {
    return this.#lost || !this.profile.browser()?.isConnected();
  }

  get all(): Page[] {
    return this.profile.pages();
  }

  /** The chosen tab. If that was closed, the last one takes its place, or else a new one. */
  async current(): Promise<Page> {
    if (this.#current && !this.#current.isClosed()) return this.#current;
    return this.#current = this.all.at(-1) ?? await this.profile.newPage();
  }

  async choose(page: Page): Promise<Page> {
    this.#current = page;
    await page.bringToFront();
    return page;
  }

  async add(): Promise<Page> {
    return await this.choose(await this.profile.newPage());
  }
}
