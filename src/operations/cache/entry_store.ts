import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import type { StepContext } from "../../engine/pipeline/definition.ts";
import type { RouteRuntime } from "../../engine/pipeline/route_runtime.ts";
import { messageOf } from "../../errors.ts";
import { describe } from "../../values/describe.ts";
import { type Duration, millisecondsOf } from "../../values/duration.ts";
import { quickHash } from "../../values/fingerprint.ts";
import { containsAny, hasMethods } from "../../values/instances.ts";
import { namedSpace, ordinalSpace } from "../state_space.ts";
import type { Entry } from "./entry.ts";

/** How many entries with methods one step keeps. Past it, the oldest is forgotten. */
const MAX_IN_PROCESS = 10_000;

/** A version 1 entry: the whole body after the step, in a space named by the step's ordinal. */
interface Version1Entry {
  body: unknown;
  headers?: ExchangeHeaders;
}

/** Where one cached step keeps its entries. */
export class EntryStore {
  // A store keeps only data, so a result with methods stays in this process to keep them.
  readonly #inProcess = new Map<string, { entry: Entry; expiresAt: number }>();
  readonly #route: RouteRuntime;
  readonly #operation: string;
  readonly #ttlMs: number | undefined;
  readonly #space: () => string;
  readonly #version1Space: string | undefined;
  #hasVersion1: Promise<boolean> | undefined;

  constructor(
    { route, definition }: StepContext,
    { key, ttl, name, scope }: { key?: unknown; ttl?: Duration; name?: string; scope?: string },
  ) {
    const { operation } = definition;
    this.#route = route;
    this.#operation = operation;
    this.#ttlMs = ttl === undefined ? undefined : millisecondsOf(ttl);
    if (name) {
      const space = namedSpace(route, "cache", name);
      this.#space = () => space;
      return;
    }
    // Steps with the same code differ only by position, so adding one more starts them all afresh.
    const code = quickHash(`${definition.describe?.()}${describe([key, scope])}`).toString(36);
    const ordinal = route.nextOrdinal(code);
    this.#space = () => `cache:code:${code}-${ordinal}-${route.countOf(code)}:${route.id}`;
    // Other steps' version 1 entries may hold the fields of the message that made them.
    const space = ordinalSpace(route, "cache");
    const replacesBody = operation === "transform" || operation === "map";
    if (replacesBody || (!key && ["to", "process"].includes(operation))) {
      this.#version1Space = space;
    }
  }

  async get(key: string, exchange: Exchange): Promise<Entry | undefined> {
    const local = this.#inProcess.get(key);
    if (local && local.expiresAt > Date.now()) return local.entry;
    try {
      const entry = await this.#route.context.state.get(this.#space(), key) as Entry | undefined;
      return entry?.operation === this.#operation ? entry : await this.#getVersion1(key);
    } catch (error) {
      warnOfStore(error, exchange);
    }
  }

  async set(key: string, entry: Entry, exchange: Exchange): Promise<void> {
    this.#inProcess.delete(key);
    if (containsAny(entry, hasMethods)) {
      this.#inProcess.set(key, { entry, expiresAt: Date.now() + (this.#ttlMs ?? Infinity) });
      if (this.#inProcess.size > MAX_IN_PROCESS) {
        this.#inProcess.delete(this.#inProcess.keys().next().value!);
      }
      return;
    }
    await this.#route.context.state.set(this.#space(), key, entry, { ttlMs: this.#ttlMs })
      .catch((error) => warnOfStore(error, exchange));
  }

  async #getVersion1(key: string): Promise<Entry | undefined> {
    const { id, context: { state } } = this.#route;
    if (!this.#version1Space) return undefined;
    // If the route's last ordinal has no entries, a cache() was added since, and the others moved.
    const last = `cache:${this.#route.countOf("cache") - 1}:${id}`;
    this.#hasVersion1 ??= state.list(last, { limit: 1 }).then(
      ({ length }) => length > 0,
      () => false,
    );
    if (!await this.#hasVersion1) return undefined;
    const old = await state.get(this.#version1Space, key) as Version1Entry | undefined;
    return old && { operation: this.#operation, body: { data: old.body }, headers: old.headers };
  }
}

/** A cache only saves work, so a store that fails must not fail the message. */
function warnOfStore(err: unknown, { logger }: Exchange): void {
  logger.warn({ err }, `cache() goes on without its store: ${messageOf(err)}`);
}
