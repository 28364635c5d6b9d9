import { messageOf } from "../../../src/errors.ts";
import type { Logger } from "../../../src/logging/logger.ts";
import type { Call, Next, Reply } from "./connect_types.ts";
import { codeOf, isSanitizable, isServerFault, nameOfCode } from "./status.ts";

const logged = new WeakSet<object>();

/** A method as patterns and logs name it, such as `orders.v1.OrderService/GetOrder`. */
export function nameOfMethod(method: { name: string; parent: { typeName: string } }): string {
  return `${method.parent.typeName}/${method.name}`;
}

/** Says that `error` is in a log already, as a route's failure is. */
export function markLogged(error: unknown): void {
  if (typeof error === "object" && error !== null) logged.add(error);
}

export function logFailure(logger: Logger, call: Call, error: unknown, withStack: boolean): void {
  if (logged.has(error as object)) return;
  const fields = {
    status: nameOfCode(codeOf(error)),
    serverDetails: isSanitizable(error) ? error.serverDetails : undefined,
    err: withStack && isServerFault(error) ? error : undefined,
  };
  const message = `${nameOfMethod(call.method)} failed: ${messageOf(error)}`;
  logger[isServerFault(error) ? "error" : "warn"](fields, message);
}

/** Makes a call, and throws what `map` gives in place of its error, also from within its stream. */
export async function mappingErrors(
  next: Next,
  call: Call,
  map: (error: unknown) => unknown,
): Promise<Reply> {
  try {
    const reply = await next(call);
    return reply.stream ? { ...reply, message: mapped(reply.message, call.signal, map) } : reply;
  } catch (error) {
    throw map(error);
  }
}

async function* mapped<Item>(
  items: AsyncIterable<Item>,
  signal: AbortSignal,
  map: (error: unknown) => unknown,
): AsyncGenerator<Item> {
  let sending = false;
  try {
    for await (const item of items) {
      sending = true;
      yield item;
      sending = false;
    }
  } catch (error) {
    // A write to a client that has gone is thrown in here, and is no failure of the service.
    throw sending && signal.aborted ? error : map(error);
  }
}
