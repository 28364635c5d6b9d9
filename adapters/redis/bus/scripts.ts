/**
 * What must happen to a stream in one step. Unless a script says otherwise, its keys are those of
 * `keysOf`, and its first arguments are the group and the consumer.
 *
 * @module
 */
import { DLQ_PREFIX } from "../../bus/adapter.ts";
import { NOW, script } from "../script.ts";
import { type Entry, META } from "./entry.ts";

/** The consumer that holds entries which were handed back on purpose. They look idle since 1970. */
const RETURNED = "returned";
/** An idle time that only those entries reach. */
export const ONLY_RETURNED_MS = 10 ** 12;

const FUNCTIONS = `
  local stream, claims, temporary, group, consumer = KEYS[1], KEYS[2], KEYS[3], ARGV[1], ARGV[2]
  local function record(list)
    local fields = {}
    for at = 1, #list, 2 do fields[list[at]] = list[at + 1] end
    return fields
  end
  local function owned(id)
    return redis.call('XPENDING', stream, group, id, id, 1, consumer)[1]
  end
  local function waitField(id)
    return 'wait ' .. id .. ' ' .. group
  end
  local function done(id)
    redis.call('XACK', stream, group, id)
    redis.call('HDEL', claims, id .. ' ' .. group, waitField(id))
  end
  local function oldestPending(info)
    return info.pending > 0 and redis.call('XPENDING', stream, info.name)[2]
  end
  local function isBefore(a, b)
    local aMs, aSequence = a:match('(%d+)-(%d+)')
    local bMs, bSequence = b:match('(%d+)-(%d+)')
    if aMs ~= bMs then return tonumber(aMs) < tonumber(bMs) end
    return tonumber(aSequence) < tonumber(bSequence)
  end
  local function copyable(fields)
    local kept = {}
    for at = 1, #fields, 2 do
      if fields[at] ~= 'onlyFor' and fields[at]:find('${META}${DLQ_PREFIX}', 1, true) ~= 1 then
        kept[#kept + 1] = fields[at]
        kept[#kept + 1] = fields[at + 1]
      end
    end
    return kept
  end
`;

/**
 * A write that changes nothing. A full Redis lets a script finish once it has written, and so lets
 * consumers go on with the work that alone can free its memory.
 */
const EVEN_IF_FULL = `redis.call('XACK', stream, group, '0-0')`;

/** What is put before a temporary group's name, for the time until which its reader counts as alive. */
const ALIVE = "alive ";

/**
 * Makes the group at the id `ARGV[3]` if it is missing. A temporary one is kept for `ARGV[4]` ms,
 * and its reader counts as alive for `ARGV[5]` ms. Gives its last delivered id and its oldest pending one.
 */
export const JOIN = script<[string, string | null]>(
  "join",
  `${FUNCTIONS}${NOW}
  local function find()
    if redis.call('EXISTS', stream) == 0 then return nil end
    for _, list in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
      if record(list).name == group then return record(list) end
    end
  end
  ${EVEN_IF_FULL}
  if not find() then
    local from = ARGV[3]
    local newest = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
    if from ~= '$' and (not newest or isBefore(newest[1], from)) then from = '0' end
    redis.call('XGROUP', 'CREATE', stream, group, from, 'MKSTREAM')
  end
  if ARGV[4] ~= '0' then
    redis.call('ZADD', temporary, now + ARGV[4], group, now + ARGV[5], '${ALIVE}' .. group)
  end
  local info = find()
  return { info['last-delivered-id'], oldestPending(info) }`,
);

/** Whether a temporary group's reader has been heard from lately. */
export const IS_ALIVE = script<number>(
  "alive",
  `${FUNCTIONS}${NOW}
  return tonumber(redis.call('ZSCORE', temporary, '${ALIVE}' .. group) or 0) > now and 1 or 0`,
);

/** An entry, its attempt, its claims, and, if it has failed, what is left of its wait. */
type Claimed = [Entry, attempt: number, claims: number, waitMs?: number, asked?: 0 | 1];

/**
 * Takes up to `ARGV[4]` entries that have been idle for `ARGV[3]` ms, each with its attempt and how
 * often it was taken from a dead consumer. One that reaches `ARGV[5]` such claims comes alone, so
 * that the next death is counted against nothing else. A consumer's death costs an entry neither a
 * claim nor an attempt if its retry was not due until well after that consumer was last heard from.
 */
export const CLAIM = script<Claimed[]>(
  "claim",
  `${FUNCTIONS}${NOW}
  local taken = {}
  for _, idle in ipairs(redis.call('XPENDING', stream, group, 'IDLE', ARGV[3], '-', '+', ARGV[4])) do
    local id, field = idle[1], idle[1] .. ' ' .. group
    local returned = idle[2] == '${RETURNED}'
    local due, asked = (redis.call('HGET', claims, waitField(id)) or ''):match('(%d+) (%d)')
    local waiting = not returned and due and tonumber(due) > now - idle[3] + ARGV[3] / 2
    local abandoned = not returned and not waiting
    local attempt = idle[4] + (waiting and 0 or 1)
    local count = tonumber(redis.call('HGET', claims, field) or 0) + (abandoned and 1 or 0)
    local alone = count >= tonumber(ARGV[5])
    if alone and #taken > 0 then break end
    local entry = redis.call('XCLAIM', stream, group, consumer, 0, id, 'RETRYCOUNT', attempt)[1]
    if not entry then
      done(id)
    else
      if abandoned then redis.call('HSET', claims, field, count) end
      taken[#taken + 1] = { entry, attempt, count, due and due - now, due and tonumber(asked) }
      if alone then break end
    end
  end
  if #taken > 0 then return taken end
  for _, list in ipairs(redis.call('XINFO', 'CONSUMERS', stream, group)) do
    local info = record(list)
    if info.pending == 0 and info.name ~= consumer and info.idle > tonumber(ARGV[3]) then
      redis.call('XGROUP', 'DELCONSUMER', stream, group, info.name)
    end
  end
  return taken`,
);

/**
 * Renews the claims on ids, and gives those that another has taken. Each id is followed by its
 * attempt, the milliseconds that it has yet to wait, and 1 if its error asked for that wait.
 */
export const RENEW = script<string[]>(
  "renew",
  `${FUNCTIONS}${NOW}
  local lost = {}
  for at = 3, #ARGV, 4 do
    if owned(ARGV[at]) then
      redis.call('XCLAIM', stream, group, consumer, 0, ARGV[at], 'RETRYCOUNT', ARGV[at + 1], 'JUSTID')
      if ARGV[at + 2] ~= '0' then
        redis.call('HSET', claims, waitField(ARGV[at]), (now + ARGV[at + 2]) .. ' ' .. ARGV[at + 3])
      end
    else
      lost[#lost + 1] = ARGV[at]
    end
  end
  return lost`,
);

/** Renews up to `ARGV[4]` of the consumer's entries that have been idle for `ARGV[3]` ms. */
export const RENEW_IDLE = script(
  "renew_idle",
  `${FUNCTIONS}
  for _, mine in ipairs(redis.call('XPENDING', stream, group, 'IDLE', ARGV[3], '-', '+', ARGV[4], consumer)) do
    redis.call('XCLAIM', stream, group, consumer, 0, mine[1], 'JUSTID')
  end`,
);

/** Acknowledges ids, and forgets their counts of claims and their waits. */
export const FORGET = script("forget", `${FUNCTIONS} for at = 3, #ARGV do done(ARGV[at]) end`);

/** Hands back the consumer's entries, but for the ids given, without counting an attempt. */
export const RETURN = script(
  "return",
  `${FUNCTIONS}
  local kept = {}
  for at = 3, #ARGV do kept[ARGV[at]] = true end
  for _, mine in ipairs(redis.call('XPENDING', stream, group, '-', '+', 1000000, consumer)) do
    if not kept[mine[1]] then
      local attempts = math.max(mine[4] - 1, 0)
      redis.call('XCLAIM', stream, group, '${RETURNED}', 0, mine[1], 'TIME', 1, 'RETRYCOUNT', attempts, 'JUSTID')
    end
  end
  if #ARGV == 2 then redis.call('XGROUP', 'DELCONSUMER', stream, group, consumer) end`,
);

/** Removes a temporary group. */
export const DESTROY = script(
  "destroy",
  `${FUNCTIONS}
  redis.call('ZREM', temporary, group, '${ALIVE}' .. group)
  if redis.call('EXISTS', stream) == 1 then redis.call('XGROUP', 'DESTROY', stream, group) end`,
);

/**
 * Copies entry `ARGV[3]` to the stream `KEYS[4]`, with the fields that follow, and only then
 * acknowledges it: a failed write ends the script.
 */
export const BURY = script(
  "bury",
  `${FUNCTIONS}
  local entry = owned(ARGV[3]) and redis.call('XRANGE', stream, ARGV[3], ARGV[3])[1]
  if entry then
    local fields = copyable(entry[2])
    for at = 4, #ARGV do fields[#fields + 1] = ARGV[at] end
    ${EVEN_IF_FULL}
    redis.call('XADD', KEYS[4], '*', unpack(fields))
  end
  if owned(ARGV[3]) then done(ARGV[3]) end`,
);

/** Moves entry `ARGV[2]` of the stream `KEYS[1]` to `KEYS[2]`, for the group `ARGV[1]` or for all. */
export const REQUEUE = script<number>(
  "requeue",
  `${FUNCTIONS}
  local entry = redis.call('XRANGE', stream, ARGV[2], ARGV[2])[1]
  if not entry then return 0 end
  local fields = copyable(entry[2])
  if group ~= '' or #fields == 0 then
    fields[#fields + 1] = 'onlyFor'
    fields[#fields + 1] = group
  end
  ${EVEN_IF_FULL}
  redis.call('XADD', KEYS[2], '*', unpack(fields))
  return redis.call('XDEL', stream, ARGV[2])`,
);

/** Trims towards `ARGV[1]` entries, and stops short of the first that any group still owes. */
export const TRIM = script(
  "trim",
  `${FUNCTIONS}${NOW}
  local excess = math.min(redis.call('XLEN', stream) - ARGV[1], 100000)
  if excess <= 0 then return end
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', temporary, '-inf', now)) do
    redis.call('XGROUP', 'DESTROY', stream, name)
    redis.call('ZREM', temporary, name)
  end
  local floor = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1][1]
  for _, list in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
    local owed = oldestPending(record(list)) or floor
    local read = record(list)['last-delivered-id']
    if isBefore(owed, floor) then floor = owed end
    if isBefore(read, floor) then floor = read end
  end
  redis.call('XTRIM', stream, 'MINID', '~', floor, 'LIMIT', excess)`,
);
