import type { CraftContext } from "../api/context.ts";
import { messageOf } from "../errors.ts";
import { WaitGroup } from "../values/wait_group.ts";

const SAVE_EVERY_MS = 200;

/** The acknowledgements of messages that were tracked together. */
interface Span<Position> {
  positionAfter(index: number): Position;
  nameOf(index: number): string;
  acked: Uint8Array;
  /** How many messages must be acknowledged for it to be done. */
  size: number;
  /** How many from its start are. */
  done: number;
}

/**
 * Turns acknowledgements, which come in any order, into a checkpoint: the position of the last
 * message with everything before it acknowledged. It saves that about five times a second.
 *
 * ```ts ignore
 * const ledger = new AckLedger<number>(context, "the feed", (id) => state.set("feed", "last", id));
 * for await (const item of feed) await handler(item, {}, ledger.track(item.id));
 * ledger.close();
 * ```
 */
export class AckLedger<Position> {
  readonly #context: CraftContext;
  readonly #name: string;
  readonly #store: (position: Position) => Promise<void>;
  readonly #spans: Span<Position>[] = [];
  readonly #unsettled = new WaitGroup();
  /** The furthest message that the next save may name. */
  #reached: { span: Span<Position>; index: number } | undefined;
  #isHeldBack = false;
  #isClosed = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #saving: Promise<void> | undefined;

  /** `name` says what is read, for the log. `save` stores a checkpoint, one call at a time. */
  constructor(context: CraftContext, name: string, save: (position: Position) => Promise<void>) {
    this.#context = context;
    this.#name = name;
    this.#store = save;
  }

  /** Whether all that was tracked is settled and saved. */
  get isIdle(): boolean {
    return this.#unsettled.count === 0 && !this.#reached && !this.#saving;
  }

  /** Whether a message failed and was not kept, so that the checkpoint can go no further. */
  get isHeldBack(): boolean {
    return this.#isHeldBack;
  }

  /** Gives the `settle` for the next message. Reading would go on from `position` after it. */
  track(position: Position): ((settlement: { ack: boolean }) => void) | undefined {
    return this.trackAll(1, () => position)(0);
  }

  /**
   * The faster form of `track`, for the next `count` messages. The function that it returns gives
   * the `settle` of each. An `optional` last message, such as a line that may still grow, does not
   * hold the checkpoint back when it fails.
   */
  trackAll(
    count: number,
    positionAfter: (index: number) => Position,
    nameOf: (index: number) => string = () => "A message",
  ): (index: number, optional?: boolean) => ((settlement: { ack: boolean }) => void) | undefined {
    const span = { positionAfter, nameOf, size: count, acked: new Uint8Array(count), done: 0 };
    if (!this.#isHeldBack) this.#spans.push(span);
    return (index, optional) => {
      if (this.#isHeldBack) return undefined;
      this.#unsettled.add();
      return ({ ack }) => {
        if (ack) span.acked[index] = 1;
        else if (optional) span.size = index;
        else this.#holdBack(span, index);
        this.#advance(span);
        this.#unsettled.done();
        if (this.#isClosed && this.#unsettled.count === 0) this.#save();
      };
    };
  }

  /** Says that no more messages come, so that the last settlement is saved at once. */
  close(): void {
    this.#isClosed = true;
    if (this.#unsettled.count === 0) this.#save();
  }

  /** Resolves when no save is under way. */
  async saved(): Promise<void> {
    while (this.#saving) await this.#saving;
  }

  /** Waits until all that was tracked has settled, and saves. Call `route.flush()` before it. */
  async settled(): Promise<void> {
    await this.#unsettled.idle();
    this.#save();
    await this.saved();
  }

  /** No checkpoint can pass a failure that was not stored, so what follows it is forgotten. */
  #holdBack(span: Span<Position>, index: number): void {
    const at = this.#spans.indexOf(span);
    if (at >= 0) this.#spans.length = at + 1;
    if (this.#isHeldBack) return;
    this.#isHeldBack = true;
    this.#context.logger.warn(
      `${
        span.nameOf(index)
      } of ${this.#name} was not acknowledged, so the next run starts there at the latest.`,
    );
  }

  #advance(span: Span<Position>): void {
    const spans = this.#spans;
    const before = span.done;
    while (span.acked[span.done]) span.done++;
    if (span !== spans[0]) {
      if (span.done < span.size) return;
      // Behind a slow message, a run of finished spans is as good as its last.
      const isDone = (one: Span<Position> | undefined): boolean =>
        !!one && one.done === one.acked.length;
      const at = spans.indexOf(span);
      if (at > 0 && isDone(spans[at + 1])) spans.splice(at, 1);
      if (at > 1 && isDone(spans[at]) && isDone(spans[at - 1])) spans.splice(at - 1, 1);
      return;
    }
    if (span.done === before && span.done < span.size) return;
    for (let first: Span<Position> | undefined = span; first; first = spans[0]) {
      if (first.done > 0) this.#reached = { span: first, index: first.done - 1 };
      if (first.done < first.size) break;
      spans.shift();
    }
    this.#timer ??= setTimeout(() => this.#save(), SAVE_EVERY_MS);
  }

  #save(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#reached && !this.#saving) this.#context.track(this.#saving = this.#write());
  }

  async #write(): Promise<void> {
    const reached = this.#reached!;
    this.#reached = undefined;
    let isSaved = false;
    try {
      await this.#store(reached.span.positionAfter(reached.index));
      isSaved = true;
    } catch (error) {
      const what = `The checkpoint of ${this.#name} was not saved, so a rerun repeats more`;
      this.#context.logger.error({ err: error }, `${what}: ${messageOf(error)}`);
      this.#context.emit("error", { error });
    }
    this.#saving = undefined;
    const hasMoved = this.#reached !== undefined;
    if (!isSaved) this.#reached ??= reached;
    // A timer that fired, or a close that came, during this write found it busy.
    if (hasMoved && this.#timer === undefined) this.#save();
  }
}
