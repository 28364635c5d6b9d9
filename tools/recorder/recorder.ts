import type { Outcome } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { CraftEvent, ExchangeDetails, RouteEvents } from "../../src/api/events.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { adapterName, cut, type ErrorView, errorView } from "../../src/logging/preview.ts";

/** The most steps and exchanges in one trace. A failed exchange is kept past it, up to twice this. */
const MAX_PARTS = 200;
const MAX_NOTES = 20;

/** One step of one exchange. The route's `error()` handler counts as one. */
export interface StepRecord {
  stepId: string;
  operation: string;
  adapter: string;
  /** Milliseconds from the start of the trace. */
  at: number;
  duration?: number;
  /** The body after it. */
  body?: string | undefined;
  error?: ErrorView;
  /** Retries, cache hits and recoveries. */
  notes: string[];
  /** The steps of its branch, and the exchanges that it split off or called. */
  parts: (StepRecord | ExchangeRecord)[];
}

/** One exchange's path. */
export interface ExchangeRecord extends ExchangeDetails {
  kind?: "child" | "copy";
  at: number;
  duration?: number;
  outcome: Outcome | "running";
  /** The body that it began with. */
  body?: string | undefined;
  error?: ErrorView;
  reason?: string;
  parts: (StepRecord | ExchangeRecord)[];
}

/** A source's message, with all that it led to in this process. */
export interface Trace {
  root: ExchangeRecord;
  startedAt: number;
  /** How many parts it holds, and how many more it had. */
  size: number;
  omitted: number;
}

/** What a recorder asks and tells. */
export interface RecorderHooks {
  /** Whether to record this message. */
  wants(details: ExchangeDetails): boolean;
  /** Shows a body. Without it none is kept. */
  preview?: (body: unknown) => string;
  began?(trace: Trace): void;
  stepEnded?(routeId: string, stepId: string, duration: number): void;
  /** Called when nothing of the trace runs any more. */
  ended(trace: Trace): void;
}

interface Run {
  trace: Trace;
  clock: number;
  unfinished: number;
}

interface Open {
  run: Run;
  record: ExchangeRecord;
  steps: StepRecord[];
  /** Where to put it if it fails, when the trace had no room for it. */
  spare?: StepRecord["parts"];
}

type Handlers = {
  [Name in keyof RouteEvents]?: (
    open: Open,
    details: RouteEvents[Name],
    exchange: Exchange,
  ) => void;
};

/** Builds traces from the public events. */
export class Recorder {
  readonly #open = new Map<string, Open>();
  readonly #hooks: RecorderHooks;

  constructor(hooks: RecorderHooks) {
    this.#hooks = hooks;
  }

  /** Listens to one route, or to all. Returns the function that stops listening. */
  listen(context: CraftContext, routeId?: string): () => void {
    const on = (name: string, listener: (event: CraftEvent<never>) => void): () => void =>
      context.on(`route:${routeId ?? "*"}:${name}`, (event) => {
        // An id may itself hold a wildcard.
        if (routeId === undefined || event.details.routeId === routeId) listener(event as never);
      });
    const offs = Object.entries(this.#handlers).map(([name, handle]) =>
      on(name, ({ details, exchange }) => {
        const open = this.#open.get((details as ExchangeDetails).exchangeId);
        if (open) handle(open, details, exchange!);
      })
    );
    offs.push(on("exchange:started", ({ details, exchange }) => this.#start(details, exchange!)));
    return () => offs.forEach((off) => off());
  }

  readonly #handlers: Handlers = {
    "step:started": (open, { stepId, operation, adapterId }) =>
      this.#enter(open, stepId, operation, adapterId),
    "step:completed": (open, { routeId, stepId, duration }, exchange) => {
      this.#hooks.stepEnded?.(routeId, stepId, duration);
      this.#leave(open, stepId, exchange);
    },
    "step:failed": (open, { routeId, stepId, duration, error }) => {
      this.#hooks.stepEnded?.(routeId, stepId, duration);
      this.#leave(open, stepId, undefined, errorView(error));
    },
    "exchange:restored": (open) => note(open, "taken from the cache"),
    "operation:retry:attempt": (open, { attemptNumber, maxAttempts, backoffMs, lastError }) =>
      note(
        open,
        `attempt ${attemptNumber} of ${maxAttempts} failed, next in ${backoffMs} ms: ${
          errorView(lastError).message
        }`,
      ),
    // Inside a step it is that step's `onError()`, and outside any it is the route's `error()`.
    "operation:error:invoked": (open, { originalError }) =>
      open.steps.length > 0
        ? note(open, `onError() got: ${errorView(originalError).message}`)
        : this.#enter(open, "error", "error"),
    "operation:error:recovered": (open, _details, exchange) => this.#leave(open, "error", exchange),
    "operation:error:failed": (open, { error }) =>
      this.#leave(open, "error", undefined, errorView(error)),
    "exchange:completed": (open) => this.#end(open, { outcome: "completed" }),
    "exchange:dropped": (open, { reason }) =>
      this.#end(open, { outcome: "dropped", reason: cut(reason, 500) }),
    "exchange:failed": (open, { error }) =>
      this.#end(open, { outcome: "failed", error: errorView(error) }),
  };

  #start(details: RouteEvents["exchange:started"], exchange: Exchange): void {
    const { parentExchangeId, ...names } = details;
    const parent = parentExchangeId === undefined ? undefined : this.#open.get(parentExchangeId);
    if (!parent && (names.kind || !this.#hooks.wants(details))) return;
    const record: ExchangeRecord = { ...names, at: 0, outcome: "running", parts: [] };
    const run = parent?.run ?? {
      trace: { root: record, startedAt: Date.now(), size: 0, omitted: 0 },
      clock: performance.now(),
      unfinished: 0,
    };
    const open: Open = { run, record, steps: [] };
    record.at = performance.now() - run.clock;
    run.unfinished++;
    this.#open.set(names.exchangeId, open);
    if (parent && !place(parent, record)) open.spare = partsOf(parent);
    else record.body = this.#hooks.preview?.(exchange.body);
    if (!parent) this.#hooks.began?.(run.trace);
  }

  #enter(open: Open, stepId: string, operation: string, adapterId?: string): void {
    const at = performance.now() - open.run.clock;
    const step: StepRecord = {
      stepId,
      operation,
      adapter: adapterName(adapterId),
      at,
      notes: [],
      parts: [],
    };
    // A message's own first steps are its outline, which a large split must not crowd out.
    const isOutline = open.record === open.run.trace.root && open.steps.length === 0 &&
      open.record.parts.length < MAX_PARTS;
    if (isOutline) open.record.parts.push(step);
    else place(open, step);
    open.steps.push(step);
  }

  #leave(open: Open, stepId: string, exchange?: Exchange, error?: ErrorView): void {
    const at = open.steps.map((step) => step.stepId).lastIndexOf(stepId);
    if (at < 0) return;
    // Steps above it belong to an attempt that timed out.
    const [step] = open.steps.splice(at);
    step.duration = performance.now() - open.run.clock - step.at;
    if (error) step.error = error;
    else if (partsOf(open).includes(step)) step.body = this.#hooks.preview?.(exchange!.body);
  }

  #end({ run, record, spare }: Open, ending: Partial<ExchangeRecord>): void {
    const { trace } = run;
    Object.assign(record, ending, { duration: performance.now() - run.clock - record.at });
    this.#open.delete(record.exchangeId);
    if (spare && record.error && trace.size < MAX_PARTS * 2) {
      spare.push(record);
      trace.size++;
      trace.omitted--;
    }
    if (--run.unfinished === 0) this.#hooks.ended(trace);
  }
}

function partsOf({ steps, record }: Open): StepRecord["parts"] {
  return (steps[steps.length - 1] ?? record).parts;
}

/** Adds a part under the running step, if the trace has room. */
function place(open: Open, part: StepRecord | ExchangeRecord): boolean {
  const { trace } = open.run;
  if (trace.size >= MAX_PARTS) return trace.omitted++, false;
  trace.size++;
  partsOf(open).push(part);
  return true;
}

function note({ steps }: Open, text: string): void {
  const notes = steps[steps.length - 1]?.notes;
  if (notes && notes.length < MAX_NOTES) notes.push(cut(text, 500));
}
