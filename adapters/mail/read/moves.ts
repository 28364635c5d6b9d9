import type { CraftContext } from "../../../src/api/context.ts";
import { sharedIn } from "../../../src/kit/mod.ts";
import { keyOf, type MailReference } from "./place.ts";

const MOVES = Symbol.for("routecraft.adapter.mail.moves");
const REMEMBERED = 10_000;

/**
 * Where this context's own actions last put messages. A move gives a message a new UID, and its
 * acknowledgement, and any later action, must follow it there.
 */
export class Moves {
  readonly #to = new Map<string, MailReference | undefined>();

  /** `to` is `undefined` if it was deleted, or if the server did not say where it went. */
  note(from: MailReference, to: MailReference | undefined): void {
    this.#to.set(keyOf(from), to);
    if (this.#to.size <= REMEMBERED * 1.1) return;
    for (const oldest of this.#to.keys()) {
      if (this.#to.size <= REMEMBERED) break;
      this.#to.delete(oldest);
    }
  }

  hasLeft(from: MailReference): boolean {
    return this.#to.has(keyOf(from));
  }

  /** Where the message is now, if it is anywhere that is known. */
  follow(from: MailReference): MailReference | undefined {
    let at: MailReference | undefined = from;
    for (let hops = 0; at && this.hasLeft(at) && hops < REMEMBERED; hops++) {
      at = this.#to.get(keyOf(at));
    }
    return at;
  }
}

export function movesOf(context: CraftContext): Moves {
  return sharedIn(context, MOVES, () => new Moves());
}
