import type { RouteDefinition, StepOutline } from "../../src/api/route.ts";
import { adapterName } from "../../src/logging/preview.ts";
import { redactText } from "../../src/logging/redact.ts";
import { DIRECT_ADAPTER_ID } from "../../src/routes.ts";

/** A step as plain data, for a diagram. */
export interface StepView {
  /** The `stepId` of its events. */
  id: string;
  operation: string;
  /** Its adapter and address, such as `direct price`. */
  target: string;
  wrappers: string[];
  /** The names under which it parks messages. */
  parksAs: string[];
  branches: StepView[][];
  /** The routes that get what it sends. */
  reaches: string[];
}

/** A route as plain data, for a diagram. */
export interface RouteView {
  id: string;
  source: string;
  /** What was set before `from()`, such as `batch 100`. */
  options: string[];
  steps: StepView[];
}

type Addressed = Pick<StepOutline, "adapterId" | "address">;

export const MCP = "routecraft.adapter.mcp";
const TOPIC = "routecraft.adapter.topic";

function targetOf({ adapterId, address = "" }: Addressed): string {
  return `${adapterName(adapterId)} ${redactText(address)}`.trim();
}

function consumersOf({ adapterId, address }: Addressed, all: readonly RouteDefinition[]): string[] {
  if (address === undefined || (adapterId !== DIRECT_ADAPTER_ID && adapterId !== TOPIC)) return [];
  const ids = all
    .filter(({ source }) => source.adapterId === adapterId && source.address === address)
    .map(({ id }) => id);
  // The last consumer of an endpoint gets every call.
  return adapterId === DIRECT_ADAPTER_ID ? ids.slice(-1) : ids;
}

export function viewsOf(all: readonly RouteDefinition[]): RouteView[] {
  const stepsOf = (steps: readonly StepOutline[], prefix: string): StepView[] =>
    steps.map((step, index) => ({
      id: `${prefix}${index}`,
      operation: step.operation,
      target: step.parksAs ?? targetOf(step),
      wrappers: (step.wrappers ?? []).map(({ operation }) => operation),
      parksAs: [step, ...step.wrappers ?? []].flatMap(({ parksAs }) => parksAs ?? []),
      branches: (step.branches ?? []).map((branch, at) =>
        stepsOf(branch, `${prefix}${index}.${at}.`)
      ),
      reaches: consumersOf(step, all),
    }));
  return all.map(({ id, source, steps, exactlyOnce, inbox, batch, concurrency, errorHandler }) => ({
    id,
    source: targetOf(source) || "function",
    options: [
      ...exactlyOnce ? ["exactly once"] : [],
      ...inbox ? ["inbox"] : [],
      ...batch ? [`batch ${batch.size}`] : [],
      ...concurrency ? [`concurrency ${concurrency.limit}`] : [],
      ...errorHandler ? ["error handler"] : [],
    ],
    steps: stepsOf(steps, ""),
  }));
}

/** Every step, those in branches too. */
export function allSteps(steps: readonly StepOutline[]): StepOutline[] {
  return steps.flatMap((step) => [step, ...allSteps(step.branches?.flat() ?? [])]);
}
