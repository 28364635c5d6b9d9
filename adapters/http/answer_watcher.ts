import type { TypedStoreKey } from "../../src/api/config.ts";

/** Who is told the status that an exchange's request was answered with. Tracing sets it. */
export const ANSWER_WATCHER: TypedStoreKey<
  (exchangeId: string, method: string, url: string, status: number) => void
> = Symbol.for("routecraft.adapter.http.answerWatcher");
