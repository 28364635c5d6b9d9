import type { Exchange } from "../../api/exchange.ts";
import { hold, mayDeadlock } from "../../engine/exchange/deadlock.ts";
import { scopeOf } from "../../engine/exchange/exchange.ts";
import { Dropped, Finished, type Verdict } from "../../engine/exchange/verdict.ts";
import { RoutecraftError } from "../../errors.ts";
import { nextTurn } from "../../platform/turn.ts";
import { abortable } from "../../resilience/sleep.ts";
import { copy } from "../../values/copy.ts";
import { type Deferred, deferred } from "../../values/maybe_promise.ts";
import { Holder } from "./holder.ts";
import type { Claim, KeyStore } from "./key_store.ts";

const DUPLICATE = /* @__PURE__ */ new Dropped("duplicate");
const ANSWERED = /* @__PURE__ */ new Finished();

/** A key that an exchange of this process has passed with, until it commits or is given up. */
interface Reservation {
  holder: Holder;
  /** Resolves with whether the key commits. */
  readonly decision: Deferred<boolean>;
  isDecided: boolean;
  /** Unset while the store is still being asked. */
  claim?: Claim | undefined;
  /** Set while the store is asked about the key or told of it. Others wait for that. */
  busy?: Promise<void> | undefined;
}

/** Decides, for one `dedupe()` step, which exchanges go on. */
export class Reservations {
  readonly #reserved = new Map<string, Reservation>();
  readonly #store: KeyStore;

  constructor(store: KeyStore) {
    this.#store = store;
  }

  async admit(key: string, exchange: Exchange): Promise<Verdict> {
    const holder = new Holder(exchange);
    for (let other; (other = this.#reserved.get(key));) {
      if (other.busy) await abortable(other.busy, exchange.signal);
      else if (other.holder.root === holder.root) {
        if (!other.holder.hasFailedWithin(other.holder.last)) return DUPLICATE;
        // This is the next attempt of the same message, and it takes the key over.
        return this.#pass(key, other, holder);
      } else if (mayDeadlock(scopeOf(exchange), this)) {
        holder.root.settleOnlyIf(other.decision.promise.then(requireCommit));
        return DUPLICATE;
      } else if (await abortable(other.decision.promise, exchange.signal)) return DUPLICATE;
    }

    const mine: Reservation = { holder, decision: deferred(), isDecided: false };
    this.#reserved.set(key, mine);
    try {
      mine.claim = await this.#whileBusy(mine, () => this.#store.claim(key, holder));
    } finally {
      if (!mine.claim) {
        this.#reserved.delete(key);
        mine.decision.resolve(false);
      }
    }
    return mine.claim ? this.#pass(key, mine, holder) : DUPLICATE;
  }

  #pass(key: string, reservation: Reservation, holder: Holder): Verdict {
    const { own, last, exchange } = reservation.holder = holder;
    const claim = reservation.claim!;
    const isCurrent = (): boolean => reservation.holder === holder && !reservation.isDecided;
    const decide = (commits: boolean): Promise<void> => this.#decide(key, reservation, commits);
    hold(last, this);
    if (own !== last) {
      own.onEnd(() => {
        if (!isCurrent()) return;
        if (holder.hasFailedWithin(own)) return decide(false);
        if (own.isCall) return this.#keepAnswer(reservation, copy(own.exchange.body));
      });
    }
    last.onEnd(() => isCurrent() && decide(!holder.hasFailedWithin(last)));
    // The called route has done its work once, and only its caller has yet to finish.
    if (!claim.answer) return undefined;
    exchange.body = copy(claim.answer.body);
    return ANSWERED;
  }

  #keepAnswer(reservation: Reservation, body: unknown): Promise<void> {
    const claim = reservation.claim!;
    claim.answer = { body };
    return this.#whileBusy(reservation, async () => {
      // A caller with no more to do ends within this turn, which saves the write.
      await nextTurn();
      if (!reservation.isDecided) await claim.save();
    });
  }

  #decide(key: string, reservation: Reservation, commits: boolean): Promise<void> {
    reservation.isDecided = true;
    reservation.decision.resolve(commits);
    return this.#whileBusy(
      reservation,
      () => reservation.claim!.end(commits).finally(() => this.#reserved.delete(key)),
    );
  }

  /** Runs `work` after the reservation's earlier work on the store. */
  #whileBusy<Value>(reservation: Reservation, work: () => Promise<Value>): Promise<Value> {
    const result = reservation.busy ? reservation.busy.then(work) : work();
    const busy: Promise<void> = reservation.busy = result.catch(() => {}).then(() => {
      if (reservation.busy === busy) reservation.busy = undefined;
    });
    return result;
  }
}

function requireCommit(commits: boolean): void {
  if (commits) return;
  throw new RoutecraftError(
    "RC5001",
    "dedupe() dropped a part of this message as a duplicate, but the other message was not delivered.",
    { suggestion: "Send or replay this message again." },
  );
}
