import { dueAtOf, NEVER, type Schedule, type ScheduleEntry } from "../../src/state/schedule.ts";
import type { Connection } from "./connection.ts";
import { NOW, script } from "./script.ts";

// An entry is a hash. A queue is a sorted set of "version key" by due time, and one set has the
// names of the queues. KEYS[1] is what all their names begin with.
const PRELUDE = `${NOW}
  local entries, queues, names = KEYS[1] .. 'entry:', KEYS[1] .. 'queue:', KEYS[1] .. 'queues'
  local function whole(number) return string.format('%d', number) end
  local function read(key)
    return { key, unpack(redis.call('HMGET', entries .. key, 'version', 'queue', 'due', 'claims', 'value')) }
  end
  local function keyIn(member) return string.sub(member, string.find(member, ' ', 1, true) + 1) end
`;

const GET = script<Reply>("schedule_get", `${PRELUDE} return { now, read(ARGV[1]) }`);

/** Each change is nine arguments. An empty one stands for none. */
const COMMIT = script<number>(
  "schedule_commit",
  `${PRELUDE}
  local old = {}
  for at = 1, #ARGV, 9 do
    old[at] = redis.call('HMGET', entries .. ARGV[at], 'version', 'queue')
    if (old[at][1] or '') ~= ARGV[at + 1] then return 0 end
  end
  -- A full Redis refuses only a script's first write. So it is one that needs memory, unless all
  -- the changes are deletions, which must work then.
  local seen = {}
  for at = 1, #ARGV, 9 do
    local queue = ARGV[at + 3]
    if queue ~= '' and not seen[queue] then seen[queue] = redis.call('SADD', names, queue) end
  end
  for at = 1, #ARGV, 9 do
    local key, _, version, queue, due, claims, ttl, action, value = unpack(ARGV, at, at + 8)
    local entry = entries .. key
    if old[at][2] and old[at][2] ~= '' then
      redis.call('ZREM', queues .. old[at][2], old[at][1] .. ' ' .. key)
    end
    if action == 'delete' then redis.call('DEL', entry) else
      if string.sub(due, 1, 1) == '+' then due = whole(math.min(now + tonumber(due), ${NEVER})) end
      local fields = { 'version', version, 'queue', queue, 'due', due, 'claims', claims }
      if action == 'set' then fields[9], fields[10] = 'value', value end
      redis.call('HSET', entry, unpack(fields))
      if queue ~= '' then redis.call('ZADD', queues .. queue, due, version .. ' ' .. key) end
      if ttl ~= '' then redis.call('PEXPIRE', entry, ttl)
      elseif old[at][2] == '' then redis.call('PERSIST', entry) end
    end
  end
  return 1`,
);

const CLAIM = script<Reply>(
  "schedule_claim",
  `${PRELUDE}
  local queue, due, reply = queues .. ARGV[1], whole(now + ARGV[3]), { now }
  for _, member in ipairs(redis.call('ZRANGEBYSCORE', queue, '-inf', whole(now), 'LIMIT', 0, ARGV[2])) do
    local key = keyIn(member)
    redis.call('ZREM', queue, member)
    -- A Redis that evicts may have removed the entry.
    if redis.call('EXISTS', entries .. key) == 1 then
      redis.call('ZADD', queue, due, ARGV[4] .. ' ' .. key)
      redis.call('HSET', entries .. key, 'version', ARGV[4], 'due', due)
      redis.call('HINCRBY', entries .. key, 'claims', 1)
      reply[#reply + 1] = read(key)
    end
  end
  return reply`,
);

const LIST = script<Reply>(
  "schedule_list",
  `${PRELUDE}
  local reply = { now }
  for _, member in ipairs(redis.call('ZRANGE', queues .. ARGV[1], ARGV[2], ARGV[3])) do
    reply[#reply + 1] = read(keyIn(member))
  end
  return reply`,
);

const COUNT = script<number>(
  "schedule_count",
  `${PRELUDE} return redis.call('ZCARD', queues .. ARGV[1])`,
);

const QUEUES = script<Reply>(
  "schedule_queues",
  `${PRELUDE}
  local reply = { now }
  for _, name in ipairs(redis.call('SMEMBERS', names)) do
    local first = redis.call('ZRANGE', queues .. name, 0, 0, 'WITHSCORES')
    if first[2] then reply[#reply + 1] = { name, first[2] } end
  end
  return reply`,
);

/** The server's time, then the rows. */
type Reply = [now: number, ...rows: string[][]];

/** A script holds up the whole server, so a long list is read in parts. */
const PAGE = 1000;

function entriesIn([now, ...rows]: Reply): ScheduleEntry[] {
  return rows.filter(([, version]) => version).map(([key, version, queue, due, claims, value]) => {
    const times = { dueAt: Number(due), dueInMs: Number(due) - now };
    return { key, value, version, queue: queue || undefined, ...times, claims: Number(claims) };
  });
}

export function redisSchedule(run: Connection["run"], prefix: string): Schedule {
  const keys = [`${prefix}schedule:`];
  return {
    get: async (key) => entriesIn(await run((client) => GET(client, keys, key)))[0],
    async commit(changes) {
      const args = changes.flatMap((change) => {
        const { key, expect = "", version, queue = "", claims = 0, ttlMs, value } = change;
        const due = `${change.dueAt === undefined ? "+" : ""}${dueAtOf(change, 0)}`;
        const ttl = ttlMs === undefined ? "" : Math.min(Math.max(Math.ceil(ttlMs), 1), 1e13);
        const action = value === null ? "delete" : value === undefined ? "keep" : "set";
        return [key, expect, version, queue, due, claims, ttl, action, value ?? ""];
      });
      return await run((client) => COMMIT(client, keys, args)) === 1;
    },
    claim: async (queue, limit, leaseMs, version) =>
      entriesIn(await run((client) => CLAIM(client, keys, queue, limit, leaseMs, version))),
    async list(queue, limit) {
      const entries = new Map<string, ScheduleEntry>();
      for (let from = 0; from < limit; from += PAGE) {
        const to = Math.min(from + PAGE, limit) - 1;
        const reply = await run((client) => LIST(client, keys, queue, from, to));
        for (const entry of entriesIn(reply)) entries.set(entry.key, entry);
        if (reply.length <= PAGE) break;
      }
      return [...entries.values()];
    },
    count: (queue) => run((client) => COUNT(client, keys, queue)),
    async queues() {
      const [now, ...rows] = await run((client) => QUEUES(client, keys));
      return rows.map(([queue, due]) => ({ queue, dueAt: +due, dueInMs: +due - now }));
    },
  };
}
