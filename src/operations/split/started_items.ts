import type { Exchange } from "../../api/exchange.ts";
import { isExchange } from "../../engine/exchange/exchange.ts";
import { messageOf, RoutecraftError } from "../../errors.ts";
import { dataText } from "../../state/codec.ts";
import { quickHash } from "../../values/fingerprint.ts";
import { containsAny } from "../../values/instances.ts";
import { isSequence } from "../../values/plain.ts";

type Items = Iterable<unknown> | AsyncIterable<unknown>;
/** Starts a child for each item that `include` accepts. */
type Start = (include: (item: unknown) => boolean) => Promise<void> | undefined;

const isIterator = (value: object): boolean => isSequence(value) && "next" in value;

/**
 * The items that earlier attempts of a retried splitter have started. They are known by their
 * content, not by their position, because the next attempt may begin elsewhere or list new items
 * first. An item that is not data cannot be compared, so it always runs.
 */
export class StartedItems {
  readonly #hashes: number[] = [];
  #count = 0;
  /** What the last attempt read from, and what ended it. */
  #last: { items: Items; error?: unknown } | undefined;

  /** One attempt: starts those of `items` that no earlier attempt has started. */
  async startNew(items: Items, { body, logger }: Exchange, start: Start): Promise<void> {
    const earlier = this.#last;
    // A generator that has thrown looks like one that has ended.
    const isUsedUp = earlier &&
      ((items === earlier.items && isIterator(items)) || containsAny(body, isIterator));
    if (isUsedUp) throw cannotReadAgain(earlier.error);

    const toSkip = new Map<number, number>();
    for (const hash of this.#hashes) toSkip.set(hash, (toSkip.get(hash) ?? 0) + 1);
    const startedBefore = this.#count;
    let skipped = 0;
    const isNew = (item: unknown): boolean => {
      const text = dataText(isExchange(item) ? item.body : item);
      if (text !== undefined) {
        const hash = quickHash(text);
        const left = toSkip.get(hash);
        if (left) {
          toSkip.set(hash, left - 1);
          skipped++;
          return false;
        }
        this.#hashes.push(hash);
      }
      this.#count++;
      return true;
    };
    const current = this.#last = { items, error: earlier?.error };
    try {
      await start(isNew);
    } catch (error) {
      throw current.error = error;
    }

    // With nothing at all, it may be reading a used-up generator that is out of sight.
    if (startedBefore > 0 && skipped === 0 && this.#count === startedBefore) {
      throw cannotReadAgain(current.error);
    }
    if (skipped > 0) {
      logger.warn(
        `A retried split() skipped ${skipped} items, because earlier ones had equal data. ` +
          "If different items can be equal, give each an id.",
      );
    }
  }
}

function cannotReadAgain(cause: unknown): RoutecraftError {
  const why = cause === undefined ? "" : ` after it failed (${messageOf(cause)})`;
  return new RoutecraftError("RC5001", `The splitter's input cannot be read again${why}.`, {
    cause,
    suggestion: "Open the input inside the splitter, so that each attempt lists all the items.",
    retryable: false,
  });
}
