import type { MessagePosition } from "../../../api/exactly_once.ts";
import { snapshot } from "../../../state/snapshot.ts";
import { deferred } from "../../../values/maybe_promise.ts";
import type { Message } from "../../intake/message.ts";
import type { CommittingRoute } from "../../route/shared.ts";
import type { LetterStore } from "../letter_store.ts";
import { checkpointName, type Epoch } from "./commit_log.ts";

/**
 * What waits for a commit, and how a run of it becomes an epoch.
 *
 * @module
 */

/** A commit carries its dead letters, so it ends after this many. */
const EPOCH_LETTERS = 200;

/** A checkpoint that the source sets by itself. It commits in its turn among the messages. */
export class Change {
  readonly committed = deferred();
  readonly name: string;
  readonly value: unknown;

  constructor(name: string, value: unknown) {
    this.name = name;
    this.value = value;
  }
}

export type Unit = Message | Change;

export const isMessage = (unit: Unit): unit is Message => !(unit instanceof Change);

export function hasEnded(unit: Unit | undefined): boolean {
  return unit !== undefined && (!isMessage(unit) || unit.ending !== undefined);
}

export function isReplay(unit: Unit): boolean {
  return isMessage(unit) && unit.options?.replay === true;
}

/** How many units at the front have ended, without cutting a batch in two. */
export function frontLength(units: Unit[]): number {
  const openBatches = new Set<Message>();
  let [length, failures] = [0, 0];
  for (let at = 0; at < units.length && hasEnded(units[at]); at++) {
    const unit = units[at];
    if (isMessage(unit)) {
      if (unit.batch) openBatches.add(unit.batch.at(-1)!).delete(unit);
      if (unit.ending!.outcome === "failed") failures++;
    }
    if (openBatches.size === 0) length = at + 1;
    if (length === at + 1 && failures >= EPOCH_LETTERS) break;
  }
  return length;
}

/** The epoch of units that have ended, and the message that sent each of its bodies. */
export function epochOf(
  units: Unit[],
  route: CommittingRoute,
  letters: LetterStore,
): { epoch: Epoch; senders: Message[] } {
  const epoch: Epoch = { bodies: [], checkpoints: new Map(), letters: [], replayed: [] };
  const senders: Message[] = [];
  const changes: [string, () => unknown][] = [];
  let last: MessagePosition | undefined;
  for (const unit of units) {
    if (!isMessage(unit)) {
      changes.push([unit.name, () => unit.value]);
      last = undefined;
      continue;
    }
    const { ending, options, staged } = unit;
    if (ending!.outcome === "failed") {
      if (route.forcedStop) throw route.forcedStop;
      // What its children sent is left out too, since its replay sends them all.
      const { original } = unit;
      if (!original) continue;
      epoch.letters.push(letters.make(route, original, ending!));
    } else {
      if (options?.replay) epoch.replayed.push(options.id!);
      for (const body of staged ?? []) epoch.bodies.push(body), senders.push(unit);
    }
    const position = options?.position;
    if (!position) continue;
    if (last?.key === position.key && last.space === position.space) {
      changes.at(-1)![1] = position.value;
    } else changes.push([checkpointName(position.space, position.key), position.value]);
    last = position;
  }
  for (const [name, value] of new Map(changes)) epoch.checkpoints.set(name, snapshot(value()));
  return { epoch, senders };
}
