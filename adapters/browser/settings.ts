import type { CraftContext, CraftPlugin } from "../../src/api/context.ts";
import type { AgentBrowserBaseOptions } from "./options.ts";
import * as is from "../../src/options.ts";

const SETTINGS = Symbol.for("routecraft.adapter.browser.options");

/** How a context's browser runs. */
export interface BrowserPluginOptions {
  /** The browser's program. Default: `CHROMIUM_PATH`, else a Chromium or Chrome on `PATH`. */
  executablePath?: string;
  /** More flags for Chromium. */
  launchArgs?: string[];
  /** Whether pages run in Chromium's sandbox. Default: except as root, where it cannot start. */
  sandbox?: boolean;
  /** The most sessions that are open at once. Default 8. */
  maxSessions?: number;
  /** How long an exchange waits for one of them to close. Default 300,000. */
  sessionWaitMs?: number;
  /** How long a named session may go unused before it is closed. Default 1,800,000. */
  sessionIdleMs?: number;
  /** Defaults for every command. */
  defaultOptions?: Omit<AgentBrowserBaseOptions, "session" | "args">;
}

const DEFAULTS = { maxSessions: 8, sessionWaitMs: 300_000, sessionIdleMs: 1_800_000 };

export type Settings = BrowserPluginOptions & typeof DEFAULTS;

const duration: is.Rule = ["a number above 0", (value) => typeof value === "number" && value > 0];

export const milliseconds: is.Rule = [
  "a number from 0 to 2,000,000,000",
  (value) => is.nonNegative[1](value) && Number(value) <= 2e9,
];

export const SHARED_RULES: Record<string, is.Rule> = {
  headed: is.flag,
  json: is.flag,
  timeoutMs: ["a number from 1 to 2,000,000,000", (value) => milliseconds[1](value) && value !== 0],
  throwOnError: is.flag,
  throwOnHttpError: is.flag,
  allowProtocols: is.texts,
};

/** Sets how the context's browser runs. `agentBrowser` also works without it. */
export function browserPlugin(options: BrowserPluginOptions = {}): CraftPlugin {
  is.checkOptions("browserPlugin()", options, {
    executablePath: is.text,
    launchArgs: is.texts,
    sandbox: is.flag,
    maxSessions: is.count,
    sessionWaitMs: duration,
    sessionIdleMs: duration,
    defaultOptions: is.record,
  });
  is.checkOptions("browserPlugin()'s defaultOptions", options.defaultOptions ?? {}, SHARED_RULES);
  return { name: "browser", apply: (context: CraftContext) => context.setStore(SETTINGS, options) };
}

export function settingsOf(context: CraftContext): Settings {
  const given = context.getStore(SETTINGS) as BrowserPluginOptions | undefined;
  return is.mergeOptions<BrowserPluginOptions>(DEFAULTS, given) as Settings;
}
