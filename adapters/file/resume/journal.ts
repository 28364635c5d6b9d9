import type { Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { resumableRoutes } from "../routes.ts";
import { VersionedSpace } from "./checkpoints.ts";
import { cutTornRecord, type OpenOutput } from "./torn_record.ts";

/** One fresh run of a writer, and the resumed runs after it. */
interface Job {
  writer: string;
  id: string;
}

/** What is stored of one output, under its absolute path. */
interface Entry {
  /** The resumable routes of the context that wrote it. */
  routes: string[];
  /** The job that it was last emptied for, if its path is computed. */
  job?: Job | undefined;
  /** Set while a run appends to it, and so still there after a kill. */
  open?: OpenOutput | undefined;
}

/**
 * What a resumed run must know of the outputs before it: which a kill left open, and which still
 * hold an older job's rows because the kill came before a message led to them.
 */
export class Journal {
  readonly #routes: string[];
  readonly #storedEntries: VersionedSpace<Entry>;
  readonly #storedJobs: VersionedSpace<Job>;
  #entries = new Map<string, Entry>();
  #jobs = new Map<string, Job>();

  /** Reads the journal of a context that can resume, and mends what it left half written. */
  static async load(context: CraftContext): Promise<Journal | undefined> {
    if (!context.state.durable || resumableRoutes(context).length === 0) return undefined;
    const journal = new Journal(context);
    journal.#entries = await journal.#storedEntries.all();
    journal.#jobs = await journal.#storedJobs.all();
    for (const [path, { routes, open }] of journal.#entries) {
      if (!open || !routes.some((id) => journal.#routes.includes(id))) continue;
      await cutTornRecord(path, open, context.logger);
      await journal.close(path);
    }
    return journal;
  }

  constructor(context: CraftContext) {
    this.#routes = resumableRoutes(context);
    this.#storedEntries = new VersionedSpace(context.state, "file-outputs");
    this.#storedJobs = new VersionedSpace(context.state, "file-jobs");
  }

  /** Makes all that `route` has written to computed paths stale. */
  async startJob(route: Route): Promise<void> {
    const job = { writer: this.#writer(route), id: crypto.randomUUID() };
    this.#jobs.set(job.writer, job);
    await this.#storedJobs.set(job.writer, job);
  }

  isStale(path: string): boolean {
    const job = this.#entries.get(path)?.job;
    const latest = job && this.#jobs.get(job.writer);
    return latest !== undefined && latest.id !== job!.id;
  }

  /** To be awaited before the first append. Without `open`, nothing is cut after a kill. */
  note(path: string, emptiedBy: Route | undefined, open: OpenOutput | undefined): Promise<void> {
    const job = emptiedBy && this.#jobs.get(this.#writer(emptiedBy));
    const entry = { routes: this.#routes, job, open };
    this.#entries.set(path, entry);
    return this.#storedEntries.set(path, entry);
  }

  async close(path: string): Promise<void> {
    const entry = this.#entries.get(path);
    if (!entry) return;
    entry.open = undefined;
    if (entry.job) return await this.#storedEntries.set(path, entry);
    this.#entries.delete(path);
    await this.#storedEntries.delete(path);
  }

  /** Capabilities that share a store may each have a helper route of the same name, or of none. */
  #writer({ definition: { named, id } }: Route): string {
    return JSON.stringify([named ? id : "", ...this.#routes]);
  }
}
