import { RoutecraftError } from "../../src/errors.ts";
import { errorView } from "../../src/logging/preview.ts";
import { endedOf, type Letters, type Replayed } from "../triage/letters.ts";

/** How many confirmations may be open at once, in different tabs. */
const MOST_PLANS = 8;

export type Action = "replay" | "purge";

/** A replay or a purge, as the page shows it. */
export interface Job {
  id: string;
  action: Action;
  total: number;
  done: number;
  status: "running" | "stopping" | "stopped" | "finished" | "failed";
  result?: Replayed;
  error?: string;
}

/** Runs one replay or purge at a time. It takes exactly the letters that its confirmation counted. */
export class Jobs {
  /** The one that runs, or the last. */
  current: Job | undefined;
  readonly #plans = new Map<string, { action: Action; ids: string[] }>();
  readonly #letters: Letters;
  readonly #onEnd: () => void;
  #stopping = new AbortController();

  constructor(letters: Letters, onEnd: () => void) {
    this.#letters = letters;
    this.#onEnd = onEnd;
  }

  /** Gives the id that starts it. */
  plan(action: Action, ids: string[]): string {
    const id = crypto.randomUUID();
    this.#plans.set(id, { action, ids });
    if (this.#plans.size > MOST_PLANS) this.#plans.delete(this.#plans.keys().next().value!);
    return id;
  }

  /** Gives a promise of its end, which does not reject. */
  start(id: string, rate: number | undefined): Promise<void> {
    const plan = this.#plans.get(id);
    if (!plan) throw new RoutecraftError("RC5014", "This confirmation has lapsed. Choose again.");
    if (this.current?.status === "running" || this.current?.status === "stopping") {
      throw new RoutecraftError("RC6003", `A ${this.current.action} is running. Stop it, or wait.`);
    }
    this.#plans.delete(id);
    this.#stopping = new AbortController();
    this.current = { id, action: plan.action, total: plan.ids.length, done: 0, status: "running" };
    return this.#run(this.current, plan.ids, rate);
  }

  stop(): void {
    if (this.current?.status !== "running") return;
    this.current.status = "stopping";
    this.#stopping.abort();
  }

  async #run(job: Job, ids: string[], rate: number | undefined): Promise<void> {
    const { signal } = this.#stopping;
    const onProgress = (result: Replayed): unknown =>
      Object.assign(job, { result, done: endedOf(result) });
    try {
      if (job.action === "purge") {
        await this.#letters.purge(ids, { signal, onProgress: (count) => job.done = count });
      } else onProgress(await this.#letters.replay(ids, { rate, signal, onProgress }));
      job.status = signal.aborted && job.done < job.total ? "stopped" : "finished";
    } catch (error) {
      job.status = "failed";
      job.error = errorView(error).message;
    }
    this.#onEnd();
  }
}
