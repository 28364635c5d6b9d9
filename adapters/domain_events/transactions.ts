import { RoutecraftError } from "../../src/errors.ts";

/** The contexts that a ready storage made, and what has become of each. */
const states = new WeakMap<object, { ended: boolean; failure?: { error: unknown } }>();

/** Runs a transaction's work. Rejects if it did, or if an adapter failed along the way. */
export async function runIn<Context extends object, Result>(
  ctx: Context,
  work: (ctx: Context) => Promise<Result> | Result,
): Promise<Result> {
  const state: NonNullable<ReturnType<typeof states.get>> = { ended: false };
  states.set(ctx, state);
  try {
    const result = await work(ctx);
    // Earlier adapters have written, and committing would keep half of the event.
    if (state.failure) throw state.failure.error;
    return result;
  } finally {
    state.ended = true;
  }
}

/** Dooms the transaction of `ctx`, if a ready storage made it. */
export function spoil(ctx: unknown, error: unknown): void {
  const state = states.get(ctx as object);
  if (state) state.failure ??= { error };
}

/** The connection in `ctx`. After its transaction has ended, it may be in somebody else's. */
export function transactionOf<Connection>(ctx: { transaction: Connection }): Connection {
  if (!ctx?.transaction) {
    throw new RoutecraftError("RC5003", "The event storage was given no ctx.transaction.", {
      suggestion: "Set the client's createContext to the storage's transaction.",
    });
  }
  if (!states.get(ctx)?.ended) return ctx.transaction;
  throw new RoutecraftError("RC5015", "The transaction of this ctx has ended.", {
    suggestion: "Await publish() inside the function that transaction() runs.",
  });
}
