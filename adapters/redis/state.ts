import * as is from "../../src/options.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import { createLogger } from "../../src/logging/logger.ts";
import { decodeValue, encodeValue, newerFormat } from "../../src/kit/mod.ts";
import { DEFAULT_PAGE_SIZE, type StateEntry, type StateStore } from "../../src/state/store.ts";
import { checkConnectionOptions, Connection, type RedisConnectionOptions } from "./connection.ts";
import { evictionWarning } from "./eviction.ts";
import { redisSchedule } from "./schedule.ts";
import { NOW, script } from "./script.ts";

/** The options of {@link redisState}. It needs `url` or `redisOptions`. */
export interface RedisStateOptions extends RedisConnectionOptions {
  /** What its keys begin with. Applications that share a server need one each. Default `"waycraft:"`. */
  prefix?: string;
}

const VERSION = 1;
const LONGEST_PAGE = 1000;

// A value is a key of its own, which Redis expires. Each space has a sorted set of its keys, for
// `list`, and one of their expiry times, by which each write clears some dead keys out of both.
const SET = script(
  "set",
  `${NOW}
  if ARGV[3] == '' then
    redis.call('SET', KEYS[1], ARGV[2])
    redis.call('ZREM', KEYS[3], ARGV[1])
  else
    redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
    redis.call('ZADD', KEYS[3], now + ARGV[3] + 1000, ARGV[1])
  end
  redis.call('ZADD', KEYS[2], 0, ARGV[1])
  local dead = redis.call('ZRANGEBYSCORE', KEYS[3], '-inf', now, 'LIMIT', 0, 50)
  if #dead > 0 then
    redis.call('ZREM', KEYS[2], unpack(dead))
    redis.call('ZREM', KEYS[3], unpack(dead))
  end`,
);

const DELETE = script<number>(
  "delete",
  `redis.call('ZREM', KEYS[2], ARGV[1])
  redis.call('ZREM', KEYS[3], ARGV[1])
  return redis.call('DEL', KEYS[1])`,
);

const ACQUIRE = script<number>(
  "acquire",
  `if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  return 1`,
);

const RELEASE = script(
  "unlease",
  `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end`,
);

/** Redis takes whole milliseconds from 1 up. The longest here is about 3,000 years. */
const wholeMs = (ttlMs: number): number => Math.min(Math.max(Math.ceil(ttlMs), 1), 1e14 - 1);

/** A store in Redis or Valkey, which replicas share. It is as durable as the server is set to be. */
export function redisState(options: RedisStateOptions): StateStore {
  checkConnectionOptions("redisState()", options, { prefix: is.text });
  if (!options.url && !options.redisOptions) throw is.badOption("redisState()", "url is missing");
  const { prefix = "waycraft:" } = options;
  let hasCheckedPolicy = false;
  const connection = new Connection(options, "waycraft-state", async (client) => {
    const key = `${prefix}format`;
    const found = await client.get(key);
    if (found === null) await client.set(key, VERSION, "NX");
    else if (found !== String(VERSION)) {
      throw newerFormat(`The state under ${prefix} in Redis`, Number(found), VERSION);
    }
    if (hasCheckedPolicy) return;
    hasCheckedPolicy = true;
    const warning = await evictionWarning(client, "dead letters, checkpoints and dedupe keys");
    // A store belongs to no context, and so has no context's logger.
    if (warning) createLogger().warn(warning);
  });
  const calls = new WaitGroup();
  const run: Connection["run"] = (work) => {
    calls.add();
    return connection.run(work).finally(() => calls.done());
  };
  // The length keeps the space "a" with the key "b:c" apart from the space "a:b" with the key "c".
  const nameOf = (kind: string, space: string, key = ""): string =>
    `${prefix}${kind}:${space.length}:${space}:${key}`;
  const keysOf = (space: string, key: string): string[] => [
    nameOf("value", space, key),
    nameOf("keys", space),
    nameOf("expiry", space),
  ];

  return {
    durable: true,
    shared: true,
    schedule: redisSchedule(run, prefix),
    async get(space, key) {
      const text = await run((client) => client.get(nameOf("value", space, key)));
      return text === null ? undefined : decodeValue(text);
    },
    async set(space, key, value, { ttlMs = Infinity } = {}) {
      const text = encodeValue(value);
      const ttl = ttlMs === Infinity ? "" : wholeMs(ttlMs);
      await run((client) => SET(client, keysOf(space, key), key, text, ttl));
    },
    delete: async (space, key) =>
      await run((client) => DELETE(client, keysOf(space, key), key)) > 0,
    async list(space, { after, limit = DEFAULT_PAGE_SIZE, encoded } = {}) {
      const entries: StateEntry[] = [];
      while (entries.length < limit) {
        const from = after === undefined ? "-" : `(${after}`;
        const count = Math.min(Math.max(limit, DEFAULT_PAGE_SIZE), LONGEST_PAGE);
        const keys = await run((client) =>
          client.zrangebylex(nameOf("keys", space), from, "+", "LIMIT", 0, count)
        );
        if (keys.length === 0) break;
        const texts = await run((client) =>
          client.mget(keys.map((key) => nameOf("value", space, key)))
        );
        for (const [at, text] of texts.entries()) {
          if (text === null || entries.length === limit) continue;
          entries.push({ key: keys[at], value: encoded ? text : decodeValue(text) });
        }
        after = keys.at(-1);
      }
      return entries;
    },
    acquire: async (space, key, owner, ttlMs) =>
      await run((client) => ACQUIRE(client, [nameOf("lease", space, key)], owner, wholeMs(ttlMs))) >
        0,
    async release(space, key, owner) {
      await run((client) => RELEASE(client, [nameOf("lease", space, key)], owner));
    },
    async close() {
      await calls.idle();
      await connection.close();
    },
  };
}
