import type { MessageOptions, Settle, Settlement } from "../../../src/api/adapter.ts";
import { AckLedger, type MessagePosition, wasInterrupted } from "../../../src/kit/mod.ts";
import { WaitGroup } from "../../../src/values/wait_group.ts";
import type { Subscription } from "../read/subscription.ts";
import type { Checkpoint } from "../resume/checkpoints.ts";

/** What is stored of one file, until it is moved away. */
export interface FileState {
  path: string;
  /** The version of the file that the rest is about. */
  file: string;
  /** How many records from the start are acknowledged, and how they ended. */
  records: number;
  completed: number;
  failed: number;
  dropped: number;
  /** For a file of lines: where those records end, so that it can go on when it has grown. */
  checkpoint?: Checkpoint | undefined;
  /** For a file that is one message: the hash of its content. */
  hash?: string | undefined;
  /** `settled`: every message has ended. `ended`: `onFileEnd` has been told too. */
  stage?: "settled" | "ended" | undefined;
  /** Why the file as a whole failed. */
  error?: string | undefined;
  /** Where it is being moved to. */
  target?: string | undefined;
  /** Whether it grew after its move and is back, so that it must not count as a new file. */
  wasPutBack?: boolean;
}

const OUTCOMES = ["completed", "failed", "dropped"] as const;

/** The outcomes of the records of one read, each as its place in `OUTCOMES`. */
interface Span {
  outcomes: Uint8Array;
  /** How many of them are in the state's counts already. */
  counted: number;
}

/** Counts how one file's messages end, and keeps its state at the last one with all before it done. */
export class Progress {
  readonly state: FileState;
  /** The first failure that was not acknowledged, unless a stop caused it. */
  refused: Settlement | undefined;
  /** How the messages ended that `state` does not count, being behind one that is unacknowledged. */
  readonly uncounted = { completed: 0, failed: 0, dropped: 0 };
  readonly #run: Subscription;
  readonly #ledger: AckLedger<() => void>;
  readonly #positionOf: ((value: () => FileState) => MessagePosition) | undefined;
  readonly #spans: Span[] = [];
  readonly #unsettled = new WaitGroup();

  /** `positionOf` is given under `exactlyOnce()`, where the state moves with the messages. */
  constructor(
    run: Subscription,
    state: FileState,
    save: (state: FileState) => Promise<void>,
    positionOf?: (value: () => FileState) => MessagePosition,
  ) {
    this.#positionOf = positionOf;
    this.state = state;
    this.#run = run;
    this.#ledger = new AckLedger(run.context, state.path, (advance) => {
      advance();
      return save(state);
    });
  }

  get isHeldBack(): boolean {
    return this.#ledger.isHeldBack;
  }

  /** Gives the `settle` of each of the next `count` messages. `after` is what the state gains. */
  track(
    count: number,
    after: (index: number) => Partial<FileState>,
    nameOf?: (index: number) => string,
  ): (index: number) => Settle {
    const span = { outcomes: new Uint8Array(count), counted: 0 };
    if (!this.isHeldBack) this.#spans.push(span);
    const acknowledgeOf = this.#ledger.trackAll(count, (index) => () => {
      this.#countUpTo(span, index);
      Object.assign(this.state, after(index));
    }, nameOf);
    return (index) => {
      const acknowledge = acknowledgeOf(index);
      this.#unsettled.add();
      return (settlement) => {
        const { ack, outcome } = settlement;
        span.outcomes[index] = OUTCOMES.indexOf(outcome);
        this.uncounted[outcome]++;
        if (!ack && !wasInterrupted(this.#run.route, settlement)) this.refused ??= settlement;
        acknowledge?.(settlement);
        this.#unsettled.done();
      };
    };
  }

  /** Under `exactlyOnce()`: the options that a message of the latest `track` is sent with. */
  withPosition(
    options: MessageOptions | undefined,
    index: number,
    after: (index: number) => Partial<FileState>,
  ): MessageOptions | undefined {
    if (!this.#positionOf) return options;
    const last = this.#spans.at(-1)!;
    const position = this.#positionOf(() => {
      const state = { ...this.state, ...after(index) };
      for (const span of this.#spans.slice(0, this.#spans.indexOf(last) + 1)) {
        const outcomes = span.outcomes.subarray(
          span.counted,
          span === last ? index + 1 : undefined,
        );
        for (const outcome of outcomes) state[OUTCOMES[outcome]]++;
        state.records += outcomes.length;
      }
      return state;
    });
    position.onEnd = (outcome) => last.outcomes[index] = OUTCOMES.indexOf(outcome);
    return { ...options, position };
  }

  /** Resolves when every message has ended, and `state` says so. */
  async settled(): Promise<void> {
    await this.#unsettled.idle();
    await this.#ledger.settled();
  }

  #countUpTo(last: Span, index: number): void {
    for (;; this.#spans.shift()) {
      const span = this.#spans[0];
      const end = span === last ? index + 1 : span.outcomes.length;
      const counts = [0, 0, 0];
      for (; span.counted < end; span.counted++) counts[span.outcomes[span.counted]]++;
      OUTCOMES.forEach((outcome, at) => {
        this.state[outcome] += counts[at];
        this.uncounted[outcome] -= counts[at];
        this.state.records += counts[at];
      });
      if (span === last) return;
    }
  }
}
