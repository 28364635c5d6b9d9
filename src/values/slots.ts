/**
 * A collection for what comes and goes quickly. A long-lived `Set` would keep all that it once held
 * alive through young collections.
 */
export class Slots<T> {
  readonly #items: (T | undefined)[] = [];
  readonly #free: number[] = [];

  /** Returns its slot, which must be released once. */
  add(item: T): number {
    const slot = this.#free.pop() ?? this.#items.length;
    this.#items[slot] = item;
    return slot;
  }

  release(slot: number): void {
    this.#items[slot] = undefined;
    this.#free.push(slot);
  }

  /** What it holds now, in no order. */
  all(): T[] {
    return this.#items.filter((item) => item !== undefined);
  }
}
