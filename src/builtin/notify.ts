import type { Destination } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import type { NotifyResult } from "../api/parked.ts";
import type { KeyFunction } from "../operations/message_key.ts";
import { callable, checkOptions, checkValue, text } from "../options.ts";

/** What the `notify()` destination sends. */
export interface NotifyOptions<Body = unknown> {
  /** Gives the key that the messages wait on. */
  key: KeyFunction<Body>;
  /** Gives the value for their bodies. Default: this message's body. */
  value?: (exchange: Exchange<Body>) => unknown;
}

/** A destination that lets the messages at `waitFor(name)` go on. See `context.notify()`. */
export function notify<Body = unknown>(
  name: string,
  options: NotifyOptions<Body>,
): Destination<Body, NotifyResult> {
  checkValue("notify()", "the name", name, text);
  checkOptions("notify()", options, { key: callable, value: callable }, ["key"]);
  const { key, value = ({ body }) => body } = options;
  return {
    adapterId: "routecraft.adapter.notify",
    address: name,
    async send(exchange) {
      // A value that is missing must not become the `true` that a bare notification carries.
      const given = await value(exchange) ?? (options.value ? null : true);
      return await exchange.context.notify(name, await key(exchange), given);
    },
  };
}
