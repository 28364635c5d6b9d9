import type { Exchange } from "../../api/exchange.ts";
import { RoutecraftError } from "../../errors.ts";
import { copy } from "../../values/copy.ts";
import { scopeRefOf } from "../exchange/exchange.ts";
import { executionOf } from "../execution/execution.ts";
import { Message } from "./message.ts";

/** A message's output waits in memory until it has ended. */
const MAX_STAGED = 1_000_000;

/** Under `exactlyOnce()`: keeps the body with its message or batch, to be written if that ends well. */
export function stage(exchange: Exchange): void {
  const ref = scopeRefOf(exchange);
  const top = ref instanceof Message ? undefined : executionOf(exchange).top;
  const holder = !top ? ref as Message : top.owner instanceof Message ? top.owner : top;
  if ((holder.staged ??= []).push(copy(exchange.body)) <= MAX_STAGED) return;
  throw new RoutecraftError(
    "RC6004",
    `One message gave more than ${MAX_STAGED} bodies to exactlyOnce().`,
    {
      suggestion: "Read the source with chunked: true, in place of split().",
    },
  );
}
