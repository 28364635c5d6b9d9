import { isExchange } from "../../engine/exchange/exchange.ts";
import { dataText } from "../../state/codec.ts";
import { quickHash } from "../../values/fingerprint.ts";

/**
 * The items that earlier attempts of a retried splitter have started. They are known by their
 * content, not by their position, because the next attempt may begin elsewhere or list new items
 * first.
 */
export class StartedItems {
  readonly #hashes: number[] = [];

  /** For one attempt: a test that passes, and remembers, the items that have not been started. */
  filter(): (item: unknown) => boolean {
    const toSkip = new Map<number, number>();
    for (const hash of this.#hashes) toSkip.set(hash, (toSkip.get(hash) ?? 0) + 1);
    return (item) => {
      const hash = quickHash(dataText(isExchange(item) ? item.body : item) ?? "");
      const left = toSkip.get(hash);
      if (left) toSkip.set(hash, left - 1);
      else this.#hashes.push(hash);
      return !left;
    };
  }
}
