import type { CraftConfig, StoreValue } from "../../api/config.ts";
import type { CraftContext } from "../../api/context.ts";
import type { EventHandler } from "../../api/events.ts";
import type { Routes } from "../../api/route.ts";
import { checkConfig, mergeConfig } from "./config.ts";
import { Context } from "./context.ts";
import { checkPlugins } from "./plugins.ts";

/** Collects a context's configuration and routes. */
export class ContextBuilder {
  #config: CraftConfig = {};
  readonly #setUps: ((context: CraftContext) => void)[] = [];
  readonly #routes: Routes[] = [];

  /** Adds configuration. Later settings win; listeners, store entries and plugins add up. */
  with(config: CraftConfig): this {
    checkConfig(config);
    checkPlugins(config.plugins ?? []);
    const { on, once, store = {} } = config;
    for (const [method, handlers] of [["on", on], ["once", once]] as const) {
      for (const [name, given] of Object.entries(handlers ?? {})) {
        for (const handler of [given ?? []].flat()) this[method](name, handler as EventHandler);
      }
    }
    if (store instanceof Map) store.forEach((value, key) => this.store(key, value));
    else for (const key of Reflect.ownKeys(store)) this.store(key, Reflect.get(store, key));
    this.#config = mergeConfig(this.#config, config);
    return this;
  }

  /** Listens to an event name or a pattern. */
  on<Name extends string>(name: Name, handler: EventHandler<Name>): this {
    this.#setUps.push((context) => context.on(name, handler));
    return this;
  }

  /** Like `on`, for the first matching event only. */
  once<Name extends string>(name: Name, handler: EventHandler<Name>): this {
    this.#setUps.push((context) => context.once(name, handler));
    return this;
  }

  /** Puts a value in the store. */
  store<Key extends string | symbol>(key: Key, value: StoreValue<Key>): this {
    this.#setUps.push((context) => context.setStore(key, value));
    return this;
  }

  /** Adds routes, or lists of them. */
  routes(...routes: Routes[]): this {
    this.#routes.push(routes);
    return this;
  }

  /** Makes the context, without starting it. Throws if a route is wrongly built. */
  build(): CraftContext {
    const context = new Context(this.#config);
    for (const setUp of this.#setUps) setUp(context);
    context.registerRoutes(this.#routes);
    return context;
  }
}

/**
 * Begins a context.
 *
 * ```ts
 * import { context, craft, log, simple } from "@waycraft/waycraft";
 *
 * const totals = await context().routes(craft().from(simple("hello")).to(log())).build().run();
 * ```
 */
export function context(): ContextBuilder {
  return new ContextBuilder();
}
