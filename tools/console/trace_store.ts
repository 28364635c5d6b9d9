import type { ExchangeDetails } from "../../src/api/events.ts";
import type { ExchangeRecord, StepRecord, Trace } from "../recorder/recorder.ts";

/** A trace as the console keeps it. */
export interface Kept extends Trace {
  /** Whether only its failure was recorded, and not its steps. */
  endingOnly?: boolean;
  /** The dead letter that it became. */
  letterId?: string;
}

/** What to look for. An empty text matches all. */
export interface Search {
  route: string;
  outcome: string;
  /** A part of a correlation id or an exchange id. */
  id: string;
}

/** The most characters of bodies that each of the store's two halves holds. */
const MAX_WEIGHT = 16 * 1024 * 1024;

function* partsOf(part: StepRecord | ExchangeRecord): Generator<StepRecord | ExchangeRecord> {
  yield part;
  for (const inner of part.parts) yield* partsOf(inner);
}

/** Traces in the order that they came, of which the oldest go first. */
class Row {
  readonly entries = new Map<string, { trace: Kept; weight: number }>();
  #weight = 0;

  add(trace: Kept, weight: number, most: number): void {
    this.entries.set(trace.root.exchangeId, { trace, weight });
    this.#weight += weight;
    for (const id of this.entries.keys()) {
      if (this.entries.size <= most && this.#weight <= MAX_WEIGHT) break;
      this.delete(id);
    }
  }

  delete(id: string): void {
    this.#weight -= this.entries.get(id)?.weight ?? 0;
    this.entries.delete(id);
  }
}

/** The recent traces. Those with an error have room of their own, which successes never take. */
export class TraceStore {
  readonly #running = new Map<string, Kept>();
  readonly #troubled = new Row();
  readonly #others = new Row();
  readonly #most: number;

  constructor(most: number) {
    this.#most = most;
  }

  /** Call it when a trace begins, and again when it has ended. */
  put(trace: Kept): void {
    const { exchangeId, outcome } = trace.root;
    if (outcome === "running") return void this.#running.set(exchangeId, trace);
    this.#running.delete(exchangeId);
    let weight = 0;
    let troubled = false;
    for (const { body = "", error } of partsOf(trace.root)) {
      weight += body.length + 200;
      troubled ||= error !== undefined;
    }
    (troubled ? this.#troubled : this.#others).add(trace, weight, this.#most);
  }

  /** Whether a trace already tells of this exchange's message. */
  covers({ exchangeId, correlationId }: ExchangeDetails): boolean {
    if (this.#troubled.entries.has(exchangeId)) return true;
    for (const { root } of this.#running.values()) {
      if (root.correlationId === correlationId) return true;
    }
    return false;
  }

  linkLetter(exchangeId: string, letterId: string): void {
    const trace = this.#running.get(exchangeId) ?? this.#troubled.entries.get(exchangeId)?.trace;
    if (trace) trace.letterId = letterId;
  }

  /** Newest first. */
  all(): Kept[] {
    const ended = [...this.#others.entries.values(), ...this.#troubled.entries.values()];
    return [...ended.map(({ trace }) => trace), ...this.#running.values()]
      .sort((a, b) => a.startedAt - b.startedAt).reverse();
  }

  /** The traces in which one exchange, the first or one that it led to, fits the search. */
  find({ route, outcome, id }: Search): Kept[] {
    const fits = (part: StepRecord | ExchangeRecord): boolean =>
      "outcome" in part && (!route || part.routeId === route) &&
      (!outcome || part.outcome === outcome) &&
      (part.correlationId.includes(id) || part.exchangeId.includes(id));
    return this.all().filter(({ root }) => (route || id ? [...partsOf(root)] : [root]).some(fits));
  }
}
