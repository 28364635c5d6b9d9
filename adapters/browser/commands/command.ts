import type { Locator, Page } from "playwright-core";
import type { Exchange } from "../../../src/api/exchange.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import type { Rule } from "../../../src/kit/mod.ts";
import type {
  AgentBrowserBaseOptions,
  AgentBrowserCommand,
  AgentBrowserCommands,
} from "../options.ts";
import type { Tabs } from "../tabs.ts";

const REF = /^(?:@|ref=)?((?:f\d+)?e\d+)$/;

/** A command's options, with the computed ones filled in. */
export type Given<Name extends AgentBrowserCommand> = {
  [Key in keyof AgentBrowserCommands[Name]]: Exclude<
    AgentBrowserCommands[Name][Key],
    (exchange: Exchange) => unknown
  >;
};

/** What a command works with. */
export interface Call {
  tabs: Tabs;
  page: Page;
  /** For every call to Playwright that takes them. */
  limits: { timeout: number; signal: AbortSignal };
  options: AgentBrowserBaseOptions;
}

/** A command's output. `text` defaults to `value`, as it is or as JSON. */
export interface Output {
  value?: unknown;
  text?: string;
}

export interface Command<Options> {
  rules: Record<keyof Options, Rule>;
  required?: (keyof Options & string)[];
  /** Names an option that the others make necessary, if it is missing. */
  lacks?(given: Options): string | undefined;
  run(given: Options, call: Call): Promise<Output | void>;
}

export type Commands<Names extends AgentBrowserCommand> = { [Name in Names]: Command<Given<Name>> };

export function locatorOf(page: Page, selector: string): Locator {
  const ref = REF.exec(selector)?.[1];
  return page.locator(ref ? `aria-ref=${ref}` : selector);
}

/** The element that a selector names. A ref that is gone never comes back, so it is not waited for. */
export async function find({ page }: Call, selector: string): Promise<Locator> {
  const locator = locatorOf(page, selector);
  if (!REF.test(selector) || await locator.count().catch(() => 0) > 0) return locator;
  throw new RoutecraftError("RC5014", `The ref ${show(selector)} is not on the page.`, {
    suggestion: "Take a new snapshot after the page has changed.",
  });
}
