import type { LogConfig } from "../logging/logger.ts";
import type { StateStore } from "../state/store.ts";
import type { Duration } from "../values/duration.ts";
import type { CraftPlugin } from "./context.ts";
import type { DirectChannelType } from "./direct.ts";
import type { EventHandlers } from "./events.ts";

/**
 * The types of the context's store, by key. Add your own with
 * `declare module "@waycraft/waycraft" { interface StoreRegistry { ... } }`.
 */
// deno-lint-ignore no-empty-interface
export interface StoreRegistry {}

/** A symbol that carries the type of its store value, for packages that may not augment modules. */
export type TypedStoreKey<Value> = symbol & { readonly storeValue?: Value };

/**
 * The type of what the store holds under `Key`.
 * @internal
 */
export type StoreValue<Key> = Key extends keyof StoreRegistry ? StoreRegistry[Key]
  : "storeValue" extends keyof Key ? NonNullable<Key["storeValue" & keyof Key]>
  : unknown;

/** The options of `cron()`, which the `cron` key of the configuration gives defaults for. */
export interface CronOptions {
  /** An IANA time zone, such as `"America/New_York"`. Default: the system's. */
  timezone?: string;
  /** How many times to fire before ending. Default: without end. */
  maxFires?: number;
  /** The most that each fire is delayed at random. Default 0. */
  jitterMs?: number;
  /** A name for the `CRON_NAME` header. */
  name?: string;
  /** Whether a tick is skipped while the last one still runs. Default `true`. */
  protect?: boolean;
  /** No fire comes before this time. Text with no offset is read in `timezone`. */
  startAt?: Date | string;
  /** No fire comes at or after this time. */
  stopAt?: Date | string;
  /** Whether replicas that share a state store all fire each tick. Default: one of them does. */
  everyReplica?: boolean;
  /**
   * Whether only `context.scheduled()` fires it, and it keeps no timer of its own. Default: on
   * Workers, and where `scheduled()` started the context.
   */
  external?: boolean;
  /**
   * Stores each tick before it runs, and makes up the ticks that were missed while nothing ran: the
   * last of them, or all. It goes in the `cron()` call, not in the configuration. Default: none.
   */
  catchUp?: "latest" | "all";
}

/** The `http` key of the configuration. */
export interface HttpConfig {
  /** The port that `http` sources share. Default: `PORT`, else 3000. */
  port?: number;
  /** The address to bind. Default: `HOST`, else loopback. */
  host?: string;
  /** The largest request body. Default 10 MiB. */
  maxBodyBytes?: number;
  /** The longest that a request's body may take to arrive. Default 300,000. */
  bodyTimeoutMs?: number;
  /** How many unanswered requests each route may hold. One more gets 503. Default 1,024. */
  maxPending?: number;
  /** Serves `/openapi.json`, made from the routes and their schemas. Default `false`. */
  openapi?: boolean | { title?: string; version?: string; description?: string };
}

/** How a context is set up. */
export interface CraftConfig {
  /** Listeners, by event name or pattern. */
  on?: EventHandlers;
  /** Listeners that are called once. */
  once?: EventHandlers;
  /** The store's first contents. */
  store?:
    | ReadonlyMap<string | symbol, unknown>
    | (Partial<StoreRegistry> & Record<string | symbol, unknown>);
  /** Run in order at start, and torn down in reverse. */
  plugins?: readonly CraftPlugin[];
  /** Defaults for every `cron()`. */
  cron?: CronOptions;
  /** The default channel of every `direct()`. */
  direct?: { channelType?: DirectChannelType };
  /** Named accounts for `mail()`. */
  mail?: Record<string, unknown>;
  /** Where dedupe keys, the cache, checkpoints and dead letters go. Default: memory. */
  state?: StateStore;
  /**
   * How parked messages are taken up. After `claimTimeout` (`"10s"`) with no sign of life from a
   * process, another runs its messages. The store is asked for what others have parked once every
   * `pollInterval` (`"500ms"`).
   */
  parked?: { claimTimeout?: Duration; pollInterval?: Duration };
  /** Makes resumable sources start over, whatever their checkpoints say. */
  fresh?: boolean;
  /** The server of the `http` sources. */
  http?: HttpConfig;
  /** What is logged, and where. */
  log?: LogConfig;
  /** `timeoutMs` is how long `stop()` drains before it aborts what is left. Default 30,000. */
  shutdown?: { timeoutMs?: number };
}
