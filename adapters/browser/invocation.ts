/**
 * From what a route was given to what one exchange's command runs with.
 *
 * @module
 */
import type { Exchange } from "../../src/api/exchange.ts";
import { resolve } from "../../src/values/resolvable.ts";
import { checkComputedPath } from "../file/safe_path.ts";
import { CAPTURE } from "./commands/capture.ts";
import type { Command } from "./commands/command.ts";
import { INPUT } from "./commands/input.ts";
import { NAVIGATION } from "./commands/navigation.ts";
import { READING } from "./commands/reading.ts";
import type { AgentBrowserCommand } from "./options.ts";
import { SHARED_RULES } from "./settings.ts";
import * as is from "../../src/options.ts";

export type Values = Record<string, unknown>;

// `close` acts on the session itself, and has no page to run in.
const COMMANDS = {
  ...NAVIGATION,
  ...INPUT,
  ...READING,
  ...CAPTURE,
  close: { rules: {} },
} satisfies Record<AgentBrowserCommand, unknown>;

export function commandNamed(name: AgentBrowserCommand): Command<Values> {
  return COMMANDS[name] as unknown as Command<Values>;
}

const ownerOf = (name: string): string => `agentBrowser("${name}")`;

function computableRules(name: AgentBrowserCommand): [string, is.Rule][] {
  return Object.entries({ ...commandNamed(name).rules, session: is.text });
}

function checkTogether(name: AgentBrowserCommand, values: Values): void {
  const problem = commandNamed(name).lacks?.(values);
  if (problem) throw is.badOption(ownerOf(name), problem);
}

export function checkInvocation(name: AgentBrowserCommand, options: Values): void {
  is.checkValue("agentBrowser()", "the command", name, is.oneOf(...Object.keys(COMMANDS)));
  const computable = computableRules(name).map((
    [key, rule],
  ) => [key, is.either(rule, is.callable)]);
  const rules = { ...Object.fromEntries(computable), ...SHARED_RULES, args: is.texts };
  is.checkOptions(ownerOf(name), options, rules, commandNamed(name).required);
  checkTogether(name, options);
}

export async function valuesFor(
  name: AgentBrowserCommand,
  options: Values,
  exchange: Exchange,
): Promise<Values> {
  const values: Values = {};
  for (const [key] of computableRules(name)) values[key] = await resolve(options[key], exchange);
  return values;
}

export function checkComputed(name: AgentBrowserCommand, options: Values, values: Values): void {
  // Without its selector or its session, a command would quietly work on something else.
  const needed = ["session", "selector", ...commandNamed(name).required ?? []];
  for (const [key, rule] of computableRules(name)) {
    if (typeof options[key] !== "function") continue;
    if (values[key] === undefined && !needed.includes(key)) continue;
    is.checkValue(ownerOf(name), `the computed ${key}`, values[key], rule);
    if (key === "path") checkComputedPath(ownerOf(name), values[key] as string);
  }
  checkTogether(name, values);
}
