import type { Exchange } from "../../../src/api/exchange.ts";

/** Gives the vector of one text. */
export type Embedder = (text: string, exchange: Exchange) => number[] | Promise<number[]>;
