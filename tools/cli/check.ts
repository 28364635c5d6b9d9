import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { IS_FILE } from "../../adapters/file/routes.ts";
import type { MergedOptions } from "../../src/api/adapter.ts";
import type { CraftConfig } from "../../src/api/config.ts";
import type { RouteDefinition } from "../../src/api/route.ts";
import { definitionsOf, DIRECT_ADAPTER_ID } from "../../src/routes.ts";
import { context } from "../../mod.ts";
import { fieldOf, messageOf, show } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import { memoryState } from "../../src/state/memory.ts";
import { allSteps, MCP } from "../recorder/outline.ts";
import { type Command, UsageError } from "./command.ts";
import { loadEnvFiles } from "./env_files.ts";
import { loadProject } from "./load.ts";
import { STATE_FLAGS } from "./set_up.ts";
import { print } from "./terminal.ts";

const nameOf = ({ id, named }: RouteDefinition): string =>
  named ? `Route ${show(id)}` : "A route with no id";

function problemOf(work: () => unknown): string[] {
  try {
    work();
    return [];
  } catch (error) {
    return [messageOf(error)];
  }
}

function repeated(names: string[]): string[] {
  return [...new Set(names.filter((name, at) => names.indexOf(name) !== at))];
}

/** Each route is built by itself, so that one's fault does not hide the next one's. */
function buildProblems(
  routes: RouteDefinition[],
  config: CraftConfig,
  warnings: string[],
): string[] {
  // `craft run` keeps state in a file, which asks more of a route than memory does.
  const state = config.state ?? { ...memoryState(), durable: true };
  const builder = () => context().with(config).with({ state, log: { level: "silent" } });
  const ofConfig = problemOf(() => builder().build());
  if (ofConfig.length > 0) return ofConfig;
  return routes.flatMap((route) =>
    problemOf(() => {
      const built = builder().routes(route).build();
      (route.source as Partial<MergedOptions<unknown>>).mergedOptions?.(built);
      const found = built.getRoute(route.id)!.report().warnings;
      warnings.push(...found.map((warning) => `${nameOf(route)}: ${warning}`));
    }).map((problem) => `${nameOf(route)}: ${problem}`)
  );
}

function directProblems(routes: RouteDefinition[], config: CraftConfig): string[] {
  const endpoints = routes.flatMap(({ source }) =>
    source.adapterId === DIRECT_ADAPTER_ID ? source.address! : []
  );
  // A tool is also the endpoint of its name.
  const tools = routes.flatMap(({ source }) => source.adapterId === MCP ? source.address! : []);
  const unanswered = routes.flatMap((route) =>
    allSteps(route.steps).flatMap(({ adapterId, address, adapter }) => {
      // Over a channel, the consumer may be in another process.
      const hasChannel = config.direct?.channelType ??
        fieldOf(fieldOf(adapter, "options"), "channelType");
      if (
        adapterId !== DIRECT_ADAPTER_ID || !address || hasChannel || endpoints.includes(address)
      ) return [];
      if (tools.includes(address)) return [];
      const known = endpoints.map(show).join(", ") || "none";
      return `${nameOf(route)} calls direct(${
        show(address)
      }), which no route consumes. Known endpoints: ${known}.`;
    })
  );
  const contested = repeated(endpoints)
    .map((name) =>
      `Two routes consume direct(${show(name)}), and only the later gets calls. Rename one.`
    );
  return [...unanswered, ...contested];
}

/** The input files of this machine that are missing, and that no route writes. */
function missingInputs(routes: RouteDefinition[]): string[] {
  const outputs = routes.flatMap(({ steps }) => allSteps(steps))
    .filter(({ operation, adapter = {} }) => operation !== "enrich" && IS_FILE in adapter)
    .map(({ address }) => address && resolve(address));
  return routes.flatMap((route) => {
    const { address = "-" } = route.source;
    if (!(IS_FILE in route.source) || address === "-" || address.includes("://")) return [];
    // A pattern may match nothing yet, but its folder should be there.
    const [start, rest] = address.split(/[*?[{]/);
    const path = rest === undefined ? address : dirname(`${start}x`);
    if (existsSync(address) || existsSync(path) || outputs.includes(resolve(path))) return [];
    return `${nameOf(route)}: it reads ${address}, but ${resolve(path)} does not exist.`;
  });
}

/** What stops the routes from working. What is only likely a mistake is added to `warnings`. */
function problemsOf(routes: RouteDefinition[], config: CraftConfig, warnings: string[]): string[] {
  return [
    ...repeated(routes.map(({ id }) => id)).map((id) =>
      `Two routes have the id ${show(id)}. Give each its own id().`
    ),
    ...routes.flatMap(({ unusedId }) =>
      unusedId
        ? `id(${show(unusedId)}) comes after from(), so it names no route. Move it before.`
        : []
    ),
    ...routes.flatMap(({ parks, named }) =>
      parks && !named ? 'A route parks messages, but has no id. Add .id("...") before from().' : []
    ),
    ...buildProblems(routes, config, warnings),
    ...directProblems(routes, config),
  ];
}

export const CHECK: Command = {
  operands: "<file-or-folder>",
  summary: "Build the routes without starting them, and report what is wrong",
  arity: [1, 1],
  flags: { env: STATE_FLAGS.env },
  async run([target], flags) {
    await loadEnvFiles(flags.env as string | undefined);
    let problems: string[];
    try {
      const { routes, config } = await loadProject(target);
      const definitions = definitionsOf(routes);
      const warnings = missingInputs(definitions);
      problems = [...new Set(problemsOf(definitions, config, warnings))];
      for (const warning of warnings) print(`Warning: ${redactText(warning)}`);
      const { length } = definitions;
      if (problems.length === 0) print(`No problems in ${length} route${length === 1 ? "" : "s"}.`);
    } catch (error) {
      if (error instanceof UsageError) throw error;
      problems = [messageOf(error)];
    }
    for (const problem of problems) print(`✗ ${redactText(problem)}`);
    return problems.length > 0 ? 1 : 0;
  },
};
