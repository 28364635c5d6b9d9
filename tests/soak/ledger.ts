/** Every message with such a number fails in its route, so it must end as a dead letter. */
export const isPoison = (n) => n % 97 === 13;

/** What became of one path's numbered messages. It lives outside the processes that are killed. */
export class Ledger {
  #next = 0;
  #highest = -1;
  #sent = new Set();
  #sentAt = [];
  #withdrawn = new Set();
  #deliveries = new Map();

  /**
   * Gives `count` new numbers to `send`. They count as sent only if it succeeds: after an error they
   * may arrive or not.
   */
  async send(count, send) {
    const numbers = Array.from({ length: count }, () => this.#next++);
    for (const n of numbers) this.#sentAt[n] = Date.now();
    await send(numbers);
    for (const n of numbers) this.#sent.add(n);
  }

  /** A number that must never arrive, as in a transaction that is rolled back. */
  withdrawn() {
    this.#withdrawn.add(this.#next);
    return this.#next++;
  }

  /** Gives a check of whether a message that is sent from now on has been delivered. */
  progress() {
    const from = this.#next;
    return () => this.#highest >= from;
  }

  /** How long ago the latest delivered message was sent, or 0 before the first. */
  get lagMs() {
    return Date.now() - (this.#sentAt[this.#highest] ?? Date.now());
  }

  delivered(n) {
    this.#highest = Math.max(this.#highest, n);
    this.#deliveries.set(n, (this.#deliveries.get(n) ?? 0) + 1);
  }

  /** Each sent message counts as exactly one of delivered, dead-lettered and lost. */
  close(letters) {
    const dead = new Set(letters);
    const undelivered = [...this.#sent].filter((n) => !this.#deliveries.has(n));
    const lost = undelivered.filter((n) => !dead.has(n));
    const isInvented = (n) => !(n >= 0 && n < this.#next) || this.#withdrawn.has(n);
    return {
      sent: this.#sent.size,
      delivered: this.#sent.size - undelivered.length,
      deadLettered: undelivered.length - lost.length,
      duplicated: [...this.#deliveries.values()].filter((times) => times > 1).length,
      lost,
      invented: [...this.#deliveries.keys(), ...dead].filter(isInvented),
    };
  }
}
