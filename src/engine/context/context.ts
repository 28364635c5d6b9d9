import type { Route, Source } from "../../api/adapter.ts";
import type { CraftConfig, StoreValue } from "../../api/config.ts";
import type { ContextStatus, CraftContext, Totals } from "../../api/context.ts";
import type { DeadLetters } from "../../api/dead_letters.ts";
import type { EventHandler } from "../../api/events.ts";
import type { ExchangeHeaders } from "../../api/exchange.ts";
import type { Host } from "../../api/host.ts";
import type { NotifyResult, ParkedMessages } from "../../api/parked.ts";
import type { MessageKey, Routes } from "../../api/route.ts";
import { messageOf, notRunning } from "../../errors.ts";
import { createLogger, type Logger } from "../../logging/logger.ts";
import { followDenoServe } from "../../platform/deno_serve.ts";
import { randomId } from "../../platform/random_id.ts";
import { memoryState } from "../../state/memory.ts";
import type { StateStore } from "../../state/store.ts";
import { Engine } from "./engine.ts";

const ENGINE = Symbol.for("routecraft.engine");

/**
 * Where an adapter meets the platform that calls `context.fetch` and `context.scheduled`.
 *
 * ```ts ignore
 * if (!hostOf(context).startedBy) await openOwnPort();
 * ```
 */
export function hostOf(context: CraftContext): Host {
  return engineOf(context).host;
}

export function engineOf(context: CraftContext): Engine {
  return (context as Context)[ENGINE];
}

export class Context implements CraftContext {
  readonly contextId = randomId();
  readonly config: Readonly<CraftConfig>;
  readonly logger: Logger;
  readonly state: StateStore;
  readonly [ENGINE]: Engine;
  readonly fetch: CraftContext["fetch"] = (request, bindings, invocation) =>
    this[ENGINE].host.fetch(request, bindings, invocation);
  readonly scheduled: CraftContext["scheduled"] = (tick, bindings, invocation) =>
    this[ENGINE].host.scheduled(tick, bindings, invocation);
  /** `deno serve` calls this on its default export, once its own port is open. */
  readonly onListen = ({ hostname, port }: { hostname: string; port: number }): void => {
    if (this.status === "new") this[ENGINE].host.startedBy = "fetch";
    this.logger.info(`Listening on http://${hostname}:${port}`);
    followDenoServe(this);
  };
  readonly parked = Object.fromEntries(
    (["list", "count", "summary", "get", "wake", "cancel"] as const).map((name) => [
      name,
      async (given: never) => await (await this[ENGINE].parking()).messages[name](given),
    ]),
  ) as unknown as ParkedMessages;
  readonly #store = new Map<string | symbol, unknown>();

  constructor(config: CraftConfig) {
    this.config = config;
    this.logger = createLogger(config.log).child({ contextId: this.contextId });
    this.state = config.state ?? memoryState();
    this[ENGINE] = new Engine(this);
  }

  get deadLetters(): DeadLetters {
    return this[ENGINE].deadLetters;
  }

  get status(): ContextStatus {
    return this[ENGINE].lifecycle.status;
  }

  get totals(): Totals {
    return { ...this[ENGINE].totals };
  }

  start(): Promise<void> {
    return this[ENGINE].lifecycle.start();
  }

  run(options?: { untilIdle?: boolean }): Promise<Totals> {
    const keepsAlive = (source: Source): boolean => source.keepsAlive?.(this) ?? true;
    return this[ENGINE].lifecycle.run(keepsAlive, options?.untilIdle);
  }

  async notify(name: string, key: MessageKey, value: unknown = true): Promise<NotifyResult> {
    return await (await this[ENGINE].parking()).notify(name, key, value);
  }

  drain(): Promise<void> {
    return this[ENGINE].drain();
  }

  stop(reason?: unknown): Promise<void> {
    return this[ENGINE].lifecycle.stop(reason);
  }

  async send<Result>(endpoint: string, body?: unknown, headers?: ExchangeHeaders): Promise<Result> {
    if (this.status === "new" || this.status === "starting") await this.start();
    if (this.status === "stopped") throw notRunning();
    return await this[ENGINE].endpoints.request(endpoint, body, headers) as Result;
  }

  registerRoutes(...routes: Routes[]): void {
    this[ENGINE].lifecycle.startLate(this[ENGINE].add(routes));
  }

  getRoutes(): Route[] {
    return [...this[ENGINE].routes.values()];
  }

  getRoute(id: string): Route | undefined {
    return this[ENGINE].routes.get(id);
  }

  on<Name extends string>(name: Name, handler: EventHandler<Name>): () => void {
    return this[ENGINE].emitter.on(name, handler);
  }

  once<Name extends string>(name: Name, handler: EventHandler<Name>): () => void {
    let called = false;
    const off = this.on(name, (event) => {
      if (called) return;
      called = true;
      off();
      return handler(event);
    });
    return off;
  }

  emit(name: string, details: object = {}): void {
    this[ENGINE].emitter.emit(name.split(":"), details);
  }

  getStore<Key extends string | symbol>(key: Key): StoreValue<Key> | undefined {
    return this.#store.get(key) as StoreValue<Key> | undefined;
  }

  setStore<Key extends string | symbol>(key: Key, value: StoreValue<Key>): void {
    this.#store.set(key, value);
  }

  track(promise: PromiseLike<unknown>): void {
    const { work } = this[ENGINE];
    work.add();
    promise.then(() => work.done(), (error) => {
      this.logger.error({ err: error }, `Background work failed: ${messageOf(error)}`);
      this.emit("error", { error });
      work.done();
    });
  }

  onStop(cleanUp: () => unknown): void {
    if (this.status === "stopped") this.track(Promise.resolve().then(cleanUp));
    else this[ENGINE].lifecycle.cleanUps.push(cleanUp);
  }

  /** Exchanges and events carry their context and get logged, and its configuration holds secrets. */
  toJSON(): { contextId: string } {
    return { contextId: this.contextId };
  }

  [Symbol.for("nodejs.util.inspect.custom")](): unknown {
    return this.toJSON();
  }
}
