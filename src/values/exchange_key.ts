/** The key that marks an exchange. It is enumerable, so `{ ...exchange }` keeps it. */
export const EXCHANGE: unique symbol = Symbol.for("routecraft.exchange");
