import type { ScheduledTick } from "./context.ts";

/** What the adapters of one context know of the platform that hosts it. */
export interface Host {
  /**
   * The call that started the context, if a platform did. An adapter then opens no port and sets no
   * timer of its own.
   */
  readonly startedBy: "fetch" | "scheduled" | undefined;
  /** Whether it was started only to replay dead letters, perhaps beside the real server. */
  readonly onlyReplays: boolean;
  /** A Worker's `env`, from the latest call. */
  readonly bindings: unknown;
  /** Answers the requests of `context.fetch`. The `http` adapter sets it. */
  answer: ((request: Request) => Response | Promise<Response>) | undefined;
  /**
   * Those that `context.scheduled` calls. One that has the tick's expression returns a promise of
   * its work, and the others return nothing.
   */
  readonly schedules: Set<(tick: ScheduledTick) => Promise<void> | undefined>;
}
