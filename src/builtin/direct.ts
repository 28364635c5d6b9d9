import type { Destination, Source } from "../api/adapter.ts";
import type { TypedStoreKey } from "../api/config.ts";
import type { DirectChannelType } from "../api/direct.ts";
import type { Exchange } from "../api/exchange.ts";
import { engineOf } from "../engine/context/context.ts";
import { sharedIn } from "../kit/context.ts";
import { whenAborted } from "../resilience/sleep.ts";
import { DIRECT_ADAPTER_ID } from "../routes.ts";
import {
  type SchemaOutput,
  type StandardSchema,
  standardSchema,
} from "../values/standard_schema.ts";
import { consume } from "./direct_consumer.ts";
import { acceptBy } from "./incoming_schemas.ts";
import * as is from "../options.ts";

/** The options of {@link direct}. All but `channelType` belong to the consumer. */
export interface DirectOptions {
  /** Carries the calls in place of the in-process hand-over. Default: the configuration's. */
  channelType?: DirectChannelType;
  /** Checks the body before the first step. Its output becomes the body. */
  schema?: StandardSchema;
  /** Checks the headers before the first step. Its output becomes the headers, with Waycraft's own. */
  headerSchema?: StandardSchema;
  /** What the route does, for the registry. */
  description?: string;
  /** Words to find it by, for the registry. */
  keywords?: readonly string[];
}

/** One consumer in the registry. */
export interface DirectRouteMetadata extends Omit<DirectOptions, "channelType"> {
  /** The endpoint's name. */
  endpoint: string;
}

/** A `direct` endpoint: a source under `from()`, and a destination elsewhere. */
export type DirectAdapter<Body = unknown, Result = unknown> =
  & Source<Body>
  & Destination<Body, Result>;

/** Holds the store key of the registry: every consumer of a started context, by endpoint. */
export const DirectAdapter: {
  readonly ADAPTER_DIRECT_REGISTRY: TypedStoreKey<Map<string, DirectRouteMetadata>>;
} = { ADAPTER_DIRECT_REGISTRY: Symbol.for("routecraft.adapter.direct.registry") };

/** Consumes an endpoint, with the body typed by `schema`. */
export function direct<Schema extends StandardSchema>(
  endpoint: string,
  options: DirectOptions & { schema: Schema },
): Source<SchemaOutput<Schema>>;
/** Consumes an endpoint under `from()`. Elsewhere calls it, and waits for its final body. */
export function direct<Body = unknown, Result = unknown>(
  endpoint: string,
  options?: DirectOptions,
): DirectAdapter<Body, Result>;
/** Calls an endpoint that is computed for each exchange. */
export function direct<Body = unknown, Result = unknown>(
  endpoint: (exchange: Exchange<Body>) => string,
  options?: Pick<DirectOptions, "channelType">,
): Destination<Body, Result>;
export function direct(
  endpoint: string | ((exchange: Exchange) => string),
  options: DirectOptions = {},
): DirectAdapter & { options: DirectOptions } {
  is.checkValue("direct()", "the endpoint", endpoint, is.either(is.text, is.callable));
  is.checkOptions("direct()", options, {
    channelType: is.callable,
    schema: standardSchema,
    headerSchema: standardSchema,
    description: is.text,
    keywords: is.texts,
  });
  const { channelType, ...described } = options;
  const address = typeof endpoint === "string" ? endpoint : undefined;
  const nameFor = (exchange: Exchange): string => {
    if (typeof endpoint === "string") return endpoint;
    const name = endpoint(exchange);
    is.checkValue("direct()", "the computed endpoint", name, is.text);
    return name;
  };

  return {
    adapterId: DIRECT_ADAPTER_ID,
    address,
    options,
    answersRoutes: true,
    endless: true,
    accept: acceptBy(options),
    checkRole(role) {
      if (role !== "source" || address) return;
      throw is.badOption(
        "direct()",
        "a source's endpoint cannot be computed",
        "Give from() a fixed name.",
      );
    },
    keepsAlive(context) {
      const channel = engineOf(context).endpoints.channel(address!, channelType);
      return channel !== undefined && !channel.inProcess;
    },
    async subscribe(context, handler, { signal }, onReady, route) {
      const registry = sharedIn(context, DirectAdapter.ADAPTER_DIRECT_REGISTRY, () => new Map());
      registry.set(address, { endpoint: address, ...described });
      const onHealth = (error?: unknown): void => error ? route.reportUnhealthy(error) : onReady();
      const withdraw = await consume(context, address!, handler, onHealth, channelType);
      onReady();
      await whenAborted(signal);
      await withdraw();
    },
    send: (exchange) =>
      engineOf(exchange.context).endpoints
        .call(nameFor(exchange), exchange.body, exchange.headers, exchange, channelType),
  };
}
