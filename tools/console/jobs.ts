import { RoutecraftError } from "../../src/errors.ts";
import { errorView } from "../../src/logging/preview.ts";
import { type Choice, endedOf, type Letters, type Replayed } from "../triage/letters.ts";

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

/** Runs one replay or purge at a time. It takes no letter that its confirmation did not count. */
export class Jobs {
  /** The one that runs, or the last. */
  current: Job | undefined;
  readonly #plans = new Map<string, Choice & { action: Action }>();
  readonly #letters: Letters;
  readonly #onEnd: () => void;
  #stopping = new AbortController();

  constructor(letters: Letters, onEnd: () => void) {
    this.#letters = letters;
    this.#onEnd = onEnd;
  }

  /** Gives the id that starts it. */
  plan(action: Action, choice: Choice): string {
    const id = crypto.randomUUID();
    this.#plans.set(id, { action, ...choice });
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
    return this.#run(this.current, plan, rate);
  }

  stop(): void {
    if (this.current?.status !== "running") return;
    this.current.status = "stopping";
    this.#stopping.abort();
  }

  async #run(job: Job, choice: Choice, rate: number | undefined): Promise<void> {
    const { signal } = this.#stopping;
    const onProgress = (result: Replayed): unknown =>
      Object.assign(job, { result, done: endedOf(result) });
    try {
      if (job.action === "purge") {
        await this.#letters.purge(choice, { signal, onProgress: (count) => job.done = count });
      } else onProgress(await this.#letters.replay(choice, { rate, signal, onProgress }));
      job.status = signal.aborted && job.done < job.total ? "stopped" : "finished";
    } catch (error) {
      job.status = "failed";
      job.error = errorView(error).message;
    }
    this.#onEnd();
  }
}
