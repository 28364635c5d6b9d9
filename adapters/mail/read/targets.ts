import type { Exchange } from "../../../src/api/exchange.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { mergeOptions } from "../../../src/options.ts";
import type { MailAction } from "./action_options.ts";
import { isReference, keyOf, type MailReference, referenceIn } from "./place.ts";

function unclear(action: string, problem: string): RoutecraftError {
  return new RoutecraftError("RC5002", `Cannot ${action} a message: ${problem}.`, {
    suggestion: "Give the action a target, such as target: ({ body }) => body.message.",
  });
}

/** A batch of one has its message's headers, but a route must not depend on how full a batch is. */
function isBatch({ context, headers }: Exchange): boolean {
  return context.getRoute(String(headers[HeadersKeys.ROUTE_ID]))?.definition.batch !== undefined;
}

/** The messages that an action is meant for. It refuses to guess. */
export function targetsOf({ action, target }: MailAction, exchange: Exchange): MailReference[] {
  const given: unknown[] = [target ? target(exchange) : exchange.body].flat();
  const named = target || isBatch(exchange) ? undefined : referenceIn(exchange.headers);
  if (!named) {
    if (given.every(isReference)) return given;
    const problem = target
      ? `target gave ${show(given)}, which has no uid and folder`
      : "neither the headers nor the body name one";
    throw unclear(action, problem);
  }
  if (!isReference(named)) {
    throw unclear(action, `${show(exchange.headers[HeadersKeys.MAIL_UID])} is not a UID`);
  }
  const isAnother = (item: unknown): boolean =>
    isReference(item) && item.uidValidity !== undefined &&
    keyOf(item) !== keyOf(mergeOptions(item, named));
  if (given.some(isAnother)) throw unclear(action, "the headers name one, and the body another");
  return [named];
}
