/**
 * How a source and a destination take part in `exactlyOnce()`.
 *
 * @module
 */

/** Where reading goes on after a message: the value that a key of `checkpointsOf()` must then have. */
export interface MessagePosition {
  /** The checkpoint's space. */
  readonly space: string;
  /** Its key. */
  readonly key: string;
  /** Gives the value. It is called only for the last message of each commit, and never goes back. */
  readonly value: () => unknown;
  /** Is told how the message ended, before `value` is asked for. A later call corrects it. */
  onEnd?(outcome: "completed" | "dropped" | "failed"): void;
}

/** What a destination stores with each commit, and gives back after a restart. */
export interface CommitMark {
  /** Names the commit. */
  readonly version: string;
  /** Text that the engine needs back unchanged. It has the source's position. */
  readonly state: string;
}

/** One route's way to write to a destination, all or nothing. */
export interface Committer {
  /** Gives the mark of the last commit, if there was one. Nothing written after that may remain. */
  load(): Promise<CommitMark | undefined>;
  /**
   * Writes the bodies and the mark together. It writes nothing, and says why, if the stored mark's
   * version is not `expect`, or if it refuses some bodies, which it gives by index with their errors.
   * If it rejects, the engine finds out with `load` whether the commit happened.
   */
  commit(
    bodies: readonly unknown[],
    mark: CommitMark,
    expect: string | undefined,
  ): Promise<"committed" | "conflict" | Map<number, unknown>>;
}
