import type { BatchOptions } from "../../api/route.ts";
import { onNextTurn } from "../../platform/turn.ts";
import { setDelay } from "../../resilience/sleep.ts";
import type { runBatch } from "./batch.ts";
import type { IntakeRoute } from "./intake_route.ts";
import type { Limiter } from "./limiter.ts";
import type { Message } from "./message.ts";

interface Batch {
  id: string;
  openedAt: number;
  messages: Message[];
  cancelTimer(): void;
}

/** Gathers messages into batches, and hands each batch to the limiter. */
export class Batcher {
  #batch: Batch | undefined;
  readonly #route: IntakeRoute;
  readonly #options: Required<BatchOptions>;
  readonly #limiter: Limiter;
  readonly #run: typeof runBatch;

  constructor(
    route: IntakeRoute,
    options: Required<BatchOptions>,
    limiter: Limiter,
    run: typeof runBatch,
  ) {
    this.#run = run;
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
    this.#limiter.submit([...keys], messages.length, () => this.#run(this.#route, messages));
  }
}
