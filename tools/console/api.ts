import { fieldOf } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { cut, errorView } from "../../src/logging/preview.ts";
import * as is from "../../src/options.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { DIRECT_ADAPTER_ID } from "../../src/routes.ts";
import { viewsOf } from "../recorder/outline.ts";
import { type Call, type Knowledge, prepareToRun } from "./knowledge.ts";
import { causesOf, LETTER_READS, LETTER_WRITES } from "./letters_api.ts";
import { PARKED_READS, PARKED_WRITES, waitsOf } from "./parked_api.ts";
import type { Kept } from "./trace_store.ts";

const PAGE = 100;
/** How long the overview waits for the store's counts. The page keeps the last ones meanwhile. */
const COUNT_PATIENCE_MS = 300;

function summaryOf({ root: { parts, ...root }, startedAt }: Kept): object {
  const recovered = root.outcome === "completed"
    ? parts.find(({ error }) => error)?.error
    : undefined;
  return { ...root, body: root.body?.replace(/\s+/g, " ").slice(0, 160), startedAt, recovered };
}

/** How many letters and parked messages there are at each place. */
async function storedAt(known: Knowledge): Promise<object> {
  const counts: { letters?: object[]; parked?: object[] } = {};
  const counting = Promise.allSettled([
    causesOf(known).then(({ groups }) => {
      const places = new Map<string, { count: number }>();
      for (const { routeId, step, stepId, count } of groups) {
        const key = JSON.stringify([routeId, step, stepId]);
        const place = { routeId, step, stepId, count: count + (places.get(key)?.count ?? 0) };
        places.set(key, place);
      }
      counts.letters = [...places.values()];
    }),
    waitsOf(known).then((waits) => counts.parked = waits),
  ]);
  // A store that is slow or away must not take the rest of the page with it.
  await finishesWithin(counting, COUNT_PATIENCE_MS);
  return counts;
}

export const READS: Record<string, Call> = {
  ...LETTER_READS,
  ...PARKED_READS,

  async overview(known) {
    const { context, sample, throughput, storeOnly, jobs } = known;
    // It is read first, so that the counts are never older than a job that has ended.
    const job = jobs.current && { ...jobs.current };
    const routes = context.getRoutes();
    const views = viewsOf(routes.map(({ definition }) => definition));
    return {
      status: context.status,
      totals: context.totals,
      throughput: throughput.points,
      durable: context.state.durable,
      storeOnly,
      job,
      ...await storedAt(known),
      routes: routes.map(({ status, totals, definition: { id, source } }, at) => ({
        ...views[at],
        status,
        totals,
        endpoint: source.adapterId === DIRECT_ADAPTER_ID ? source.address : undefined,
        latencies: sample.latencies.of(id),
      })),
    };
  },

  exchanges({ traceStore }, { route = "", outcome = "", id = "" }) {
    const found = traceStore.find({
      route: String(route),
      outcome: String(outcome),
      id: String(id).trim(),
    });
    return { count: found.length, exchanges: found.slice(0, PAGE).map(summaryOf) };
  },

  async timeline({ traceStore, context }, { id }) {
    const traces = traceStore.all().filter(({ root }) => root.correlationId === id).slice(0, 20)
      .reverse();
    return await Promise.all(traces.map(async (trace) => ({
      ...trace,
      hasLetter: trace.letterId !== undefined &&
        await context.deadLetters.get(trace.letterId).then(Boolean, () => false),
    })));
  },
};

export const WRITES: Record<string, Call> = {
  ...LETTER_WRITES,
  ...PARKED_WRITES,

  async send(known, { endpoint, body }) {
    const { context, preview } = known;
    is.checkValue("The request", "endpoint", endpoint, is.text);
    await prepareToRun(known);
    const correlationId = crypto.randomUUID();
    const headers = { [HeadersKeys.CORRELATION_ID]: correlationId };
    return await context.send(endpoint as string, body, headers).then(
      (result) => ({ correlationId, result: preview(result) }),
      (error) => ({ correlationId, error: errorView(error) }),
    );
  },
};

const STATUSES: Record<string, number> = {
  RC5002: 400,
  RC5003: 400,
  RC6003: 409,
  RC5014: 404,
  RC6001: 503,
  RC6004: 413,
};

export function failure(error: unknown): [status: number, message: string] {
  return [STATUSES[String(fieldOf(error, "code"))] ?? 500, cut(errorView(error).message, 500)];
}
