import { onNextTurn } from "../platform/turn.ts";
import { setDelay } from "../resilience/sleep.ts";
import type { BatchOptions } from "./definition.ts";
import type { Exchange } from "./exchange.ts";
import { Flight } from "./flight.ts";
import type { ExchangeHeaders } from "./headers.ts";
import type { Limiter } from "./limiter.ts";
import type { Message } from "./message.ts";
import type { RunningRoute } from "./route.ts";

interface Batch {
  id: string;
  openedAt: number;
  messages: Message[];
  cancelTimer(): void;
}

/** Gathers messages, and runs each batch as one exchange that all of them settle with. */
export class Batcher {
  #batch: Batch | undefined;
  readonly #route: RunningRoute;
  readonly #options: Required<BatchOptions>;
  readonly #limiter: Limiter;

  constructor(route: RunningRoute, options: Required<BatchOptions>, limiter: Limiter) {
    this.#route = route;
    this.#options = options;
    this.#limiter = limiter;
    route.onFlush(() => this.#flush("end"));
  }

  add(message: Message): void {
    const { messages } = this.#batch ??= this.#open();
    if (messages.push(message) >= this.#options.size) this.#flush("size");
  }

  #open(): Batch {
    const { id: routeId, events, isClosing } = this.#route;
    const { size, flushIntervalMs } = this.#options;
    const id = crypto.randomUUID();
    events.topic("operation:batch:started").emit({ routeId, batchId: id, batchSize: size });
    // A source may hand over a few more messages after it was told to stop.
    if (isClosing) onNextTurn(() => this.#flush("end"));
    const cancelTimer = setDelay(() => this.#flush("time"), flushIntervalMs);
    return { id, openedAt: Date.now(), messages: [], cancelTimer };
  }

  #flush(reason: "size" | "time" | "end"): void {
    if (!this.#batch) return;
    const { id: batchId, openedAt, messages, cancelTimer } = this.#batch;
    const { id: routeId, events } = this.#route;
    this.#batch = undefined;
    cancelTimer();
    const waitTime = Date.now() - openedAt;
    events.topic("operation:batch:flushed")
      .emit({ routeId, batchId, batchSize: messages.length, waitTime, reason });
    events.topic("operation:batch:stopped").emit({ routeId, batchId });
    const keys = new Set(messages.map(({ key }) => key));
    keys.delete(undefined);
    this.#limiter.submit([...keys], () => this.#fly(messages));
  }

  #fly(messages: Message[]): Promise<Exchange> | undefined {
    const ended = (flight: Flight): Promise<void> | undefined => {
      const storing = messages.map((message) => message.ended(flight)).filter(Boolean);
      return storing.length > 0 ? Promise.all(storing).then(() => {}) : undefined;
    };
    const bodies = messages.map(({ body }) => body);
    const options = {
      caller: messages.some(({ options }) => options?.caller),
      locals: messages[0].options?.locals,
    };
    const headers = commonHeaders(messages);
    return new Flight(this.#route, "message", { ended }, bodies, headers, undefined, options)
      .fly(this.#route.pipeline);
  }
}

/** A header that differs between messages, such as a row number, is not true of their batch. */
function commonHeaders(messages: Message[]): ExchangeHeaders {
  return Object.fromEntries(
    Object.entries(messages[0].headers ?? {})
      .filter(([name, value]) => messages.every(({ headers }) => headers?.[name] === value)),
  );
}
