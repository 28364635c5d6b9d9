import type { CraftContext } from "../../src/api/context.ts";
import { RoutecraftError } from "../../src/errors.ts";
import type { Letters } from "../triage/letters.ts";
import type { Jobs } from "./jobs.ts";
import type { Recent } from "./recent.ts";
import type { Sample } from "./sample.ts";
import type { Throughput } from "./throughput.ts";
import type { TraceStore } from "./trace_store.ts";

/** What the console knows. */
export interface Knowledge {
  context: CraftContext;
  /** Whether `craft ui` opened it, so that no source may start. */
  storeOnly: boolean;
  sample: Sample;
  traceStore: TraceStore;
  throughput: Throughput;
  letters: Letters;
  jobs: Jobs;
  recent: Recent;
  preview(body: unknown): string;
}

/** Answers a read from its query, or a write from its JSON body. */
export type Call = (known: Knowledge, input: Record<string, unknown>) => unknown;

/** Makes ready to run a message, and to record its steps. */
export async function prepareToRun({ context, storeOnly, sample }: Knowledge): Promise<void> {
  // A replay of nothing starts the context without its sources.
  if (storeOnly) await context.deadLetters.replay([]);
  const { status } = context;
  if (status === "running") return sample.refill();
  throw new RoutecraftError(
    "RC6001",
    `The context is ${status === "new" ? "not started" : status}.`,
  );
}
