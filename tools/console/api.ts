import type { CraftContext } from "../../src/api/context.ts";
import type { DeadLetter } from "../../src/api/dead_letters.ts";
import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { DIRECT, viewsOf } from "../recorder/outline.ts";
import { cut, errorView } from "../../src/logging/preview.ts";
import type { Sample } from "./sample.ts";
import type { Kept, TraceStore } from "./trace_store.ts";
import type { Throughput } from "./throughput.ts";
import * as is from "../../src/options.ts";

const PAGE = 100;

/** What the console knows. */
export interface Knowledge {
  context: CraftContext;
  sample: Sample;
  traceStore: TraceStore;
  throughput: Throughput;
  preview(body: unknown): string;
}

/** Answers a read from its query, or a write from its JSON body. */
export type Call = (known: Knowledge, input: Record<string, unknown>) => unknown;

function summaryOf({ root: { parts, ...root }, startedAt }: Kept): object {
  const recovered = root.outcome === "completed"
    ? parts.find(({ error }) => error)?.error
    : undefined;
  return { ...root, body: root.body?.replace(/\s+/g, " ").slice(0, 160), startedAt, recovered };
}

function letterView(letter: DeadLetter, { preview, context }: Knowledge): object {
  const { id, routeId, step, attempts, lastFailedAt, error, body, headers } = letter;
  return {
    id,
    routeId,
    step,
    attempts,
    lastFailedAt,
    error: errorView(Object.assign(new Error(), error)),
    body: preview(body),
    correlationId: headers[HeadersKeys.CORRELATION_ID],
    replayable: context.getRoute(routeId) !== undefined,
  };
}

/** Acting on all letters takes `all: true`, so that a request that lost its ids does nothing. */
function idsOf(input: Record<string, unknown>): string[] | undefined {
  if (input.all === true) return undefined;
  is.checkValue("The request", "ids", input.ids, is.texts);
  return input.ids as string[];
}

function requireRunning({ status }: CraftContext): void {
  if (status === "running") return;
  throw new RoutecraftError(
    "RC6001",
    `The context is ${status === "new" ? "not started" : status}.`,
  );
}

export const READS: Record<string, Call> = {
  async overview({ context, sample, throughput }) {
    const routes = context.getRoutes();
    const views = viewsOf(routes.map(({ definition }) => definition));
    return {
      status: context.status,
      totals: context.totals,
      throughput: throughput.points,
      durable: context.state.durable,
      // A store that is away must not take the rest of the page with it.
      letters: await context.deadLetters.list({ limit: PAGE }).then(
        ({ length }) => length,
        () => 0,
      ),
      routes: routes.map(({ status, totals, definition: { id, source } }, at) => ({
        ...views[at],
        status,
        totals,
        endpoint: source.adapterId === DIRECT ? source.address : undefined,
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

  async letters(known, { after }) {
    const page = await known.context.deadLetters
      .list({ after: after ? String(after) : undefined, limit: PAGE + 1 });
    return {
      letters: page.slice(0, PAGE).map((letter) => letterView(letter, known)),
      more: page.length > PAGE,
    };
  },
};

export const WRITES: Record<string, Call> = {
  replay({ context, sample }, input) {
    requireRunning(context);
    sample.refill();
    return context.deadLetters.replay(idsOf(input));
  },

  purge: async ({ context }, input) => ({ purged: await context.deadLetters.purge(idsOf(input)) }),

  async send({ context, sample, preview }, { endpoint, body }) {
    is.checkValue("The request", "endpoint", endpoint, is.text);
    requireRunning(context);
    sample.refill();
    const correlationId = crypto.randomUUID();
    const headers = { [HeadersKeys.CORRELATION_ID]: correlationId };
    return await context.send(endpoint as string, body, headers).then(
      (result) => ({ correlationId, result: preview(result) }),
      (error) => ({ correlationId, error: errorView(error) }),
    );
  },
};

const STATUSES: Record<string, number> = { RC5003: 400, RC5014: 404, RC6001: 503, RC6004: 413 };

export function failure(error: unknown): [status: number, message: string] {
  return [STATUSES[String(fieldOf(error, "code"))] ?? 500, cut(errorView(error).message, 500)];
}
