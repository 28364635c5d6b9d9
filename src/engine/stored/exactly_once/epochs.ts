import { messageOf, RoutecraftError } from "../../../errors.ts";
import { nextTurn } from "../../../platform/turn.ts";
import { setDelay } from "../../../resilience/sleep.ts";
import { requireRouteId } from "../../../state/require_route_id.ts";
import { snapshot } from "../../../state/snapshot.ts";
import type { Checkpoints } from "../../../state/store.ts";
import { type Deferred, deferred } from "../../../values/maybe_promise.ts";
import { roughSize } from "../../../values/rough_size.ts";
import { runBatch } from "../../intake/batch.ts";
import type { Ending } from "../../intake/intake_route.ts";
import type { Message } from "../../intake/message.ts";
import type { CommittingRoute, RouteEpochs } from "../../route/shared.ts";
import type { LetterStore } from "../letter_store.ts";
import { checkpointsIn } from "./checkpoints.ts";
import { checkpointName, CommitLog } from "./commit_log.ts";
import { Change, epochOf, frontLength, hasEnded, isMessage, isReplay, type Unit } from "./units.ts";

/** A commit begins when this many messages or bytes wait for one, or after this long. */
const EPOCH_MESSAGES = 5000;
const EPOCH_BYTES = 8 * 2 ** 20;
const EPOCH_MS = 100;
/** The source is held back when this many epochs' worth is uncommitted. */
const EPOCHS_AHEAD = 3;

/**
 * Commits a route's messages in the order that they came. An epoch is the messages at the front that
 * have all ended: their bodies, their dead letters and the position after the last commit together,
 * and only then do they settle. Later messages run meanwhile.
 */
export class Epochs implements RouteEpochs {
  readonly #route: CommittingRoute;
  readonly #letters: LetterStore;
  readonly #log: CommitLog;
  readonly #limit: number;
  #units: Unit[] = [];
  #bytes = 0;
  #ended = 0;
  #isHurried = false;
  #opened: Promise<void> | undefined;
  #committing: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #room: Deferred<void> | undefined;
  /** Resolves at the next end of a message. */
  #progress: Deferred<void> | undefined;
  /** Why nothing more can commit, until the source starts again from the last commit. */
  #broken: unknown;

  constructor(route: CommittingRoute, letters: LetterStore) {
    requireRouteId(route.definition, "exactlyOnce()");
    if (!route.context.state.durable) {
      throw new RoutecraftError(
        "RC5003",
        "exactlyOnce() keeps its failed records as dead letters, but the state is in memory.",
        {
          suggestion: "Give the context a durable store, such as state: sqliteState({ path }).",
        },
      );
    }
    this.#route = route;
    this.#letters = letters;
    this.#log = new CommitLog(route, letters);
    this.#limit = Math.max(EPOCH_MESSAGES, route.definition.batch?.size ?? 0) * EPOCHS_AHEAD;
    route.onFlush(() => this.#hurry());
  }

  ready(): Promise<void> {
    return this.#opened ??= this.#log.open();
  }

  async checkpoints(): Promise<Checkpoints> {
    while (this.#units.length > 0 || this.#committing) {
      this.#route.flush();
      await (this.#committing ?? (this.#progress ??= deferred()).promise);
    }
    // A replay that comes now waits, as it would for a commit.
    const opening = this.#log.open();
    this.#committing = opening.catch(() => {}).then(() => this.#goOn());
    await opening;
    this.#opened = opening;
    this.#broken = undefined;
    const change = (space: string, key: string, value: unknown): Promise<void> => {
      if (this.#broken) return Promise.reject(this.#broken);
      const unit = new Change(checkpointName(space, key), snapshot(value));
      this.#units.push(unit);
      this.#ended++;
      this.#route.flush();
      return unit.committed.promise;
    };
    return checkpointsIn(this.#log, change);
  }

  admit(message: Message): unknown {
    if (this.#broken && !message.options?.replay) return this.#broken;
    this.#units.push(message);
  }

  room(): Promise<void> | undefined {
    if (this.#units.length < this.#limit && this.#bytes < EPOCH_BYTES * EPOCHS_AHEAD) return;
    // The first may be held in a batch, which would wait for messages that cannot come now.
    if (!this.#room && !this.#committing) this.#route.flush();
    return this.#units.length > 0 ? (this.#room ??= deferred()).promise : undefined;
  }

  onEnd(message: Message, ending: Ending): void {
    if (message.ending) return;
    message.ending = ending;
    message.options?.position?.onEnd?.(ending.outcome!);
    this.#bytes += message.stagedSize = roughSize(message.staged);
    this.#ended++;
    this.#progress?.resolve();
    this.#progress = undefined;
    this.#schedule();
  }

  /** A later position would pass over the message, so nothing that follows it may commit. */
  onRefused(error: unknown): void {
    if (this.#units.length > 0 || !this.#route.refusal) this.#break(error);
  }

  #hurry(): void {
    this.#isHurried = this.#units.length > 0;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#committing || this.#ended === 0) return;
    const isDue = this.#isHurried || this.#route.isClosing || this.#broken ||
      this.#ended >= EPOCH_MESSAGES || this.#bytes >= EPOCH_BYTES;
    if (isDue && hasEnded(this.#units[0])) this.#begin();
    else this.#cancelTimer ??= setDelay(() => this.#begin(), EPOCH_MS);
  }

  #begin(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    // The messages that end in this turn join it.
    this.#committing ??= nextTurn().then(() => this.#commitFront()).then(() => this.#goOn());
    this.#route.context.track(this.#committing);
  }

  #goOn(): void {
    this.#committing = undefined;
    if (this.#units.length === 0) this.#isHurried = false;
    if (this.#units.length < this.#limit && this.#bytes < EPOCH_BYTES * EPOCHS_AHEAD) {
      this.#room?.resolve();
      this.#room = undefined;
    }
    if (frontLength(this.#units) > 0) this.#schedule();
    else if (this.#room) this.#route.flush();
  }

  async #commitFront(): Promise<void> {
    const units = this.#units.slice(0, frontLength(this.#units));
    if (units.length === 0) return;
    let failure: unknown;
    try {
      if (this.#broken && !units.every(isReplay)) throw this.#broken;
      await this.#route.unlessForced(this.#commit(units));
    } catch (error) {
      failure = error;
      if (!units.every(isReplay)) this.#break(error);
    }
    this.#units = this.#units.slice(units.length);
    for (const unit of units) this.#settle(unit, failure);
    if (failure || !this.#log.namesLetters || this.#units.length > 0) return;
    const nothing = { bodies: [], checkpoints: new Map(), letters: [], replayed: [] };
    await this.#log.commit(nothing).catch(() => {});
  }

  async #commit(units: Unit[]): Promise<void> {
    for (;;) {
      const { epoch, senders } = epochOf(units, this.#route, this.#letters);
      const result = await this.#log.commit(epoch);
      if (result === "committed") return;
      if (result === "stale") await this.#dropReplayed(units.filter(isMessage));
      else {
        const refused = new Map([...result].reverse().map(([at, error]) => [senders[at], error]));
        for (const [message, error] of [...refused].reverse()) await this.#runAgain(message, error);
      }
    }
  }

  /** Fails a message whose body the destination refused. The members of a batch each get a try alone. */
  async #runAgain(refused: Message, error: unknown): Promise<void> {
    const members = refused.batch ?? [refused];
    for (const message of members) {
      this.#uncount(message);
      message.reset();
      if (members.length > 1) runBatch(this.#route, [message]);
      else message.fail(error, "to");
      while (!message.ending) await (this.#progress ??= deferred()).promise;
    }
  }

  /** A letter that another process has replayed meanwhile is done. The rest of its batch runs again. */
  async #dropReplayed(messages: Message[]): Promise<void> {
    for (const message of messages.filter(isReplay)) {
      if (await this.#letters.get(message.options!.id!)) continue;
      if (message.batch && message.batch.length > 1) await this.#runAgain(message, undefined);
      message.staged = undefined;
      message.options!.replay = false;
    }
  }

  #settle(unit: Unit, failure: unknown): void {
    this.#uncount(unit);
    if (!isMessage(unit)) {
      return failure ? unit.committed.reject(failure) : unit.committed.resolve();
    }
    const { ending } = unit;
    if (!failure) return unit.finish(ending!.outcome !== "failed" || !!unit.original, ending!);
    unit.finish(false, {
      exchange: ending?.exchange ?? unit.asExchange(),
      outcome: "failed",
      error: failure,
      reason: undefined,
    });
  }

  #uncount(unit: Unit): void {
    if (!hasEnded(unit)) return;
    this.#ended--;
    if (isMessage(unit)) this.#bytes -= unit.stagedSize!;
  }

  #break(error: unknown): void {
    if (this.#broken) return;
    this.#broken = error;
    const { context, forcedStop, id } = this.#route;
    if (forcedStop) return;
    context.logger.error(
      { err: error, route: id },
      `exactlyOnce() could not commit: ${messageOf(error)}`,
    );
    this.#route.interruptSource(error);
  }
}
