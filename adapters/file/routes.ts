/**
 * What the file adapters of one context need to know of each other's routes.
 *
 * @module
 */
import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { StepOutline } from "../../src/api/route.ts";
import { sharedIn } from "../../src/kit/mod.ts";
import { paths } from "../../src/platform/files.ts";
import { realPath } from "./safe_path.ts";

/** Is `true` on every file adapter. */
export const IS_FILE = Symbol.for("routecraft.adapter.file");
/** Is `true` on a source that has `resume`, and that one run at a time may have. */
export const RESUMES = Symbol.for("routecraft.adapter.file.resumes");
const INPUTS = Symbol.for("routecraft.adapter.file.inputs");

/** The paths that steps write to, with `undefined` for each that is computed. */
function outputsOf(steps: readonly StepOutline[]): (string | undefined)[] {
  return steps.flatMap(({ operation, adapter = {}, address, branches = [] }) => [
    ...["to", "tap"].includes(operation) && IS_FILE in adapter
      ? [address && paths().resolve(address)]
      : [],
    ...branches.flatMap(outputsOf),
  ]);
}

/** Gives a test of whether a route writes to a fixed path. */
export function isOutputOf(route: Route): (address: string) => boolean {
  const outputs = outputsOf(route.definition.steps);
  const names = new Set(outputs.map((path) => path && paths().basename(path)));
  return (path) => names.has(paths().basename(path)) && outputs.includes(paths().resolve(path));
}

/** The ids of the routes whose source has `resume`. */
export function resumableRoutes(context: CraftContext): string[] {
  return context.getRoutes().map(({ definition }) => definition)
    .filter(({ source }) => Reflect.get(source, RESUMES)).map(({ id }) => id).sort();
}

/** Whether a file that `writer` writes may hold work of an earlier run that this one builds on. */
export function continuesEarlierRun(
  context: CraftContext,
  writer: Route | undefined,
  path: string | undefined,
): boolean {
  const routes = context.getRoutes();
  if (!routes.some(({ resumed }) => resumed)) return false;
  const continues = ({ resumed, definition }: Route): boolean =>
    resumed || !definition.source.selfContained;
  const mayWrite = ({ definition }: Route): boolean =>
    outputsOf(definition.steps).some((output) =>
      !output || !path || output === paths().resolve(path)
    );
  return !writer || continues(writer) || routes.some((one) => continues(one) && mayWrite(one));
}

function inputsOf(context: CraftContext): Map<string, Route> {
  return sharedIn(context, INPUTS, () => new Map());
}

export function noteInput(context: CraftContext, route: Route, path: string): void {
  inputsOf(context).set(realPath(path), route);
}

export function isInputOf(context: CraftContext, route: Route | undefined, path: string): boolean {
  return route !== undefined && inputsOf(context).get(realPath(path)) === route;
}
