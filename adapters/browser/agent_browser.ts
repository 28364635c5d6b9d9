import type { Destination } from "../../src/api/adapter.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { restoreExchange } from "../../src/kit/mod.ts";
import { fieldOf, messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { mergeOptions } from "../../src/options.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import { FROZEN_MS } from "./chromium.ts";
import type { Output } from "./commands/command.ts";
import { shownUrl } from "./commands/navigation.ts";
import { findExecutable } from "./executable.ts";
import { commandFailed } from "./failure.ts";
import {
  checkComputed,
  checkInvocation,
  commandNamed,
  type Values,
  valuesFor,
} from "./invocation.ts";
import type {
  AgentBrowserBaseOptions,
  AgentBrowserCommand,
  AgentBrowserCommands,
  AgentBrowserOptions,
} from "./options.ts";
import { sessionLost } from "./session.ts";
import { sessionsOf } from "./sessions.ts";
import { settingsOf } from "./settings.ts";

const DEFAULT_TIMEOUT_MS = 30_000;
/** Playwright's own timeout says what it waited for, so it gets to come first. */
const GRACE_MS = 1000;

/** What a command gives. */
export interface AgentBrowserResult {
  /** Its output as text, which is empty for most actions. For a failure, the reason. */
  stdout: string;
  /** With `json`, its output as data. Text is parsed if it is JSON. */
  parsed?: unknown;
  /** 0, or 1 for a failure under `throwOnError: false`. */
  exitCode: number;
}

function resultOf({ value = null, text }: Output, json: boolean | undefined): AgentBrowserResult {
  const stdout = text ?? (typeof value === "object" ? jsonOf(value) : String(value));
  if (!json) return { stdout, exitCode: 0 };
  try {
    return { stdout, parsed: typeof value === "string" ? JSON.parse(value) : value, exitCode: 0 };
  } catch {
    return { stdout, parsed: value, exitCode: 0 };
  }
}

function jsonOf(value: object | null): string {
  if (value === null) return "";
  return JSON.stringify(value, (_, item) => typeof item === "bigint" ? String(item) : item);
}

function perform(
  name: AgentBrowserCommand,
  values: Values,
  options: AgentBrowserBaseOptions,
  exchange: Exchange,
): Promise<AgentBrowserResult> {
  const { selector, url, ms, session: sessionName = exchange.id } = values;
  const { headed = false, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const timeout = ms === undefined ? timeoutMs : Math.max(Number(ms), 1);
  const subject = url ? ` ${shownUrl(String(url))}` : selector ? ` ${show(selector)}` : "";
  const what = `The browser's ${name}${subject}`;
  const sessions = sessionsOf(exchange.context);

  return sessions.use(String(sessionName), exchange, async (session) => {
    if (name === "close") return await session.close(), resultOf({}, options.json);
    const tabs = await session.tabs(sessions.browser(headed), name === "open", exchange.signal);
    try {
      const page = await withTimeout(() => tabs.current(), FROZEN_MS, what, exchange.signal);
      const run = (signal: AbortSignal): Promise<Output | void> =>
        commandNamed(name).run(values, { tabs, page, limits: { timeout, signal }, options });
      return resultOf(
        await withTimeout(run, timeout + GRACE_MS, what, exchange.signal) ?? {},
        options.json,
      );
    } catch (error) {
      exchange.signal.throwIfAborted();
      if (tabs.isLost) throw sessionLost();
      const isExplained = error instanceof RoutecraftError && error.code !== "RC5011";
      throw isExplained ? error : commandFailed(what, error, timeout);
    }
  });
}

/** Runs one command in the exchange's browser session, or in the one that `session` names. */
export function agentBrowser<
  Body = unknown,
  Command extends AgentBrowserCommand = AgentBrowserCommand,
>(
  command: Command,
  ...given: Record<never, never> extends AgentBrowserCommands[Command]
    ? [options?: AgentBrowserOptions<Command, Body>]
    : [options: AgentBrowserOptions<Command, Body>]
): Destination<Body, AgentBrowserResult>;
export function agentBrowser(
  name: AgentBrowserCommand,
  own: Values = {},
): Destination<unknown, AgentBrowserResult> {
  checkInvocation(name, own);
  return {
    adapterId: "routecraft.adapter.agent-browser",
    getMetadata: (result) => ({ command: name, exitCode: fieldOf(result, "exitCode") }),
    start: (context) => void findExecutable(settingsOf(context).executablePath),
    async send(given) {
      const exchange = restoreExchange(given);
      const options = mergeOptions<AgentBrowserBaseOptions>(
        settingsOf(exchange.context).defaultOptions,
        own,
      );
      const values = await valuesFor(name, own, exchange);
      try {
        exchange.signal.throwIfAborted();
        checkComputed(name, own, values);
        return await perform(name, values, options, exchange);
      } catch (error) {
        if (options.throwOnError !== false || exchange.signal.aborted) throw error;
        return { stdout: messageOf(error), exitCode: 1 };
      }
    },
  };
}
