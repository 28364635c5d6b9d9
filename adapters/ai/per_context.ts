import type { CraftContext } from "../../src/api/context.ts";

/** Makes a function that sets something up once for each context, and again after a failure. */
export function perContext<Value>(
  make: (context: CraftContext) => Promise<Value>,
): (context: CraftContext) => Promise<Value> {
  const made = new WeakMap<CraftContext, Promise<Value>>();
  return (context) => {
    let making = made.get(context);
    if (!making) {
      made.set(context, making = make(context));
      making.catch(() => made.delete(context));
    }
    return making;
  };
}
