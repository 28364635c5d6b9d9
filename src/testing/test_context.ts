import type { StoreValue } from "../api/config.ts";
import type { CraftContext, Totals } from "../api/context.ts";
import type { EventHandler } from "../api/events.ts";
import { ContextBuilder } from "../engine/context/builder.ts";
import { engineOf } from "../engine/context/context.ts";

/** A context under test. */
export interface TestContext extends Pick<CraftContext, "drain" | "stop" | "send"> {
  /** The context itself. */
  readonly ctx: CraftContext;
  /** Every error that nothing handled, as it was thrown. */
  readonly errors: unknown[];
  /** Runs until the sources end, drains and stops. A `direct` consumer never keeps it waiting. */
  test(): Promise<Totals>;
  /** Starts, and resolves when every source is ready. End the test with `stop()`. */
  startAndWaitReady(): Promise<void>;
}

/** A context's builder, whose `build()` gives a {@link TestContext}. */
export interface TestContextBuilder {
  /** Adds configuration. */
  with(...given: Parameters<ContextBuilder["with"]>): this;
  /** Listens to an event name or a pattern. */
  on<Name extends string>(name: Name, handler: EventHandler<Name>): this;
  /** Like `on`, for the first matching event only. */
  once<Name extends string>(name: Name, handler: EventHandler<Name>): this;
  /** Puts a value in the store. */
  store<Key extends string | symbol>(key: Key, value: StoreValue<Key>): this;
  /** Adds routes, or lists of them. */
  routes(...given: Parameters<ContextBuilder["routes"]>): this;
  /** Makes the context, without starting it. */
  build(): TestContext;
}

function underTest(ctx: CraftContext): TestContext {
  const errors: unknown[] = [];
  ctx.on("error", ({ details }) => errors.push(details.error));
  return {
    ctx,
    errors,
    test: () => engineOf(ctx).lifecycle.run(({ answersRoutes }) => !answersRoutes),
    startAndWaitReady: () => ctx.start(),
    drain: () => ctx.drain(),
    stop: (reason) => ctx.stop(reason),
    send: (endpoint, body, headers) => ctx.send(endpoint, body, headers),
  };
}

/** Begins a context for a test. It logs nothing unless `log.level` or `LOG_LEVEL` says so. */
export function testContext(): TestContextBuilder {
  const inner = new ContextBuilder().with({ log: { level: "silent" } });
  const builder: TestContextBuilder = {
    with(config) {
      // A logger is handed in to be written to.
      if (config.log?.logger) inner.with({ log: { level: "trace" } });
      inner.with(config);
      return builder;
    },
    on: (name, handler) => (inner.on(name, handler), builder),
    once: (name, handler) => (inner.once(name, handler), builder),
    store: (key, value) => (inner.store(key, value), builder),
    routes: (...routes) => (inner.routes(...routes), builder),
    build: () => underTest(inner.build()),
  };
  return builder;
}
