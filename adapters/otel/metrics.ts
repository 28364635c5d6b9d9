import type { Meter } from "@opentelemetry/api";
import type { Outcome } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import { errorType, messaging } from "./spans.ts";

/** The messaging conventions' bounds, in seconds, with two more below: most messages are that fast. */
const BOUNDS = [
  0.0001,
  0.001,
  0.005,
  0.01,
  0.025,
  0.05,
  0.075,
  0.1,
  0.25,
  0.5,
  0.75,
  1,
  2.5,
  5,
  7.5,
  10,
];
const OUTCOMES: readonly Outcome[] = ["completed", "failed", "dropped"];

/** Durations of one route. The last count is of those above every bound. */
interface Histogram {
  counts: number[];
  sum: number;
}

/** Measures each route, for the meter. Returns the function that writes the same for Prometheus. */
export function measureRoutes(context: CraftContext, meter: Meter): () => Promise<string> {
  const histograms = new Map<string, Histogram>();
  const startedAt = new Map<string, number>();
  const durations = meter.createHistogram("messaging.process.duration", {
    description: "How long a route took over a message or a batch.",
    unit: "s",
    advice: { explicitBucketBoundaries: BOUNDS },
  });
  const messages = meter.createObservableCounter("waycraft.messages", {
    description: "Messages that have ended.",
    unit: "{message}",
  });
  const observe: Parameters<typeof messages.addCallback>[0] = (result) => {
    for (const { definition: { id }, totals } of context.getRoutes()) {
      for (const outcome of OUTCOMES) result.observe(totals[outcome], { route: id, outcome });
    }
  };
  // It stays after the stop, because a short job's SDK collects only when it shuts down.
  messages.addCallback(observe);

  const parked = meter.createObservableGauge("waycraft.parked", {
    description: "Messages that are parked.",
    unit: "{message}",
  });
  const overdue = meter.createObservableGauge("waycraft.parked.oldest_due_age", {
    description: "How long the oldest parked message that is due has been due.",
    unit: "s",
  });
  meter.addBatchObservableCallback(async (result) => {
    for (const { id: route, count, overdueSeconds } of await parkedByRoute(context)) {
      result.observe(parked, count, { route });
      result.observe(overdue, overdueSeconds, { route });
    }
  }, [parked, overdue]);

  context.on("route:*:exchange:started", ({ details: { kind, exchangeId } }) => {
    if (!kind) startedAt.set(exchangeId, performance.now());
  });
  for (const outcome of OUTCOMES) {
    context.on(`route:*:exchange:${outcome}`, ({ details }) => {
      const { routeId, exchangeId } = details;
      const seconds = (performance.now() - startedAt.get(exchangeId)!) / 1000;
      if (!startedAt.delete(exchangeId)) return;
      const failure = "error" in details ? { "error.type": errorType(details.error) } : {};
      durations.record(seconds, { ...messaging("process", routeId), ...failure });
      if (!histograms.has(routeId)) histograms.set(routeId, emptyHistogram());
      const histogram = histograms.get(routeId)!;
      const bucket = BOUNDS.findIndex((bound) => seconds <= bound);
      histogram.counts[bucket < 0 ? BOUNDS.length : bucket]++;
      histogram.sum += seconds;
    });
  }
  return async () => exposition(context, histograms, await parkedByRoute(context));
}

interface ParkedInRoute {
  id: string;
  count: number;
  overdueSeconds: number;
}

/** While the store is away it gives none, so that the other metrics are still served. */
async function parkedByRoute(context: CraftContext): Promise<ParkedInRoute[]> {
  const ids = context.getRoutes().flatMap(({ definition: { id, parks } }) => parks ? id : []);
  if (ids.length === 0 || context.status !== "running") return [];
  const groups = await withTimeout(() => context.parked.summary(), 3000, "Counting").catch(
    () => {},
  );
  return !groups ? [] : ids.map((id) => {
    const own = groups.filter(({ routeId }) => routeId === id);
    const ages = own.map(({ nextDueAt }) => nextDueAt ? (Date.now() - +nextDueAt) / 1000 : 0);
    return {
      id,
      count: own.reduce((sum, { count }) => sum + count, 0),
      overdueSeconds: Math.max(0, ...ages),
    };
  });
}

const labelOf = (id: string): string =>
  `route="${id.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`;

function emptyHistogram(): Histogram {
  return { counts: [...BOUNDS, Infinity].map(() => 0), sum: 0 };
}

function exposition(
  context: CraftContext,
  histograms: Map<string, Histogram>,
  parked: ParkedInRoute[],
): string {
  const routes = context.getRoutes().map(({ definition: { id }, totals, status }) => ({
    label: labelOf(id),
    totals,
    status,
    ...histograms.get(id) ?? emptyHistogram(),
  }));
  const family = (name: string, type: string, help: string, samples: string[]): string[] => [
    `# HELP waycraft_${name} ${help}`,
    `# TYPE waycraft_${name} ${type}`,
    ...samples.map((sample) => `waycraft_${name}${sample}`),
  ];
  return [
    ...family(
      "messages_total",
      "counter",
      "Messages that have ended.",
      routes.flatMap(({ label, totals }) =>
        OUTCOMES.map((outcome) => `{${label},outcome="${outcome}"} ${totals[outcome]}`)
      ),
    ),
    ...family(
      "process_duration_seconds",
      "histogram",
      "How long a route took over a message or a batch.",
      routes.flatMap(({ label, counts, sum }) => {
        let count = 0;
        const buckets = counts.map((more, at) =>
          `_bucket{${label},le="${BOUNDS[at] ?? "+Inf"}"} ${count += more}`
        );
        return [...buckets, `_sum{${label}} ${sum}`, `_count{${label}} ${count}`];
      }),
    ),
    ...family(
      "route_up",
      "gauge",
      "Whether the route's source is running.",
      routes.map(({ label, status }) => `{${label}} ${status === "running" ? 1 : 0}`),
    ),
    ...parked.length === 0 ? [] : [
      ...family(
        "parked_messages",
        "gauge",
        "Messages that are parked.",
        parked.map(({ id, count }) => `{${labelOf(id)}} ${count}`),
      ),
      ...family(
        "parked_oldest_due_age_seconds",
        "gauge",
        "How long the oldest parked message that is due has been due.",
        parked.map(({ id, overdueSeconds }) => `{${labelOf(id)}} ${overdueSeconds}`),
      ),
    ],
    ...family("dead_letters_total", "counter", "Dead letters that this process has stored.", [
      ` ${context.deadLetters.added}`,
    ]),
    "",
  ].join("\n");
}
