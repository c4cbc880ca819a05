import { LINE } from './line.js';
import { Script } from './script.js';

/** How soon a process near the front of the line asks again. Those further back ask less often. */
const POLL = 50;

/** How long an adaptive limit outlives the last process that steered it. */
const LIMIT_MEMORY = 60_000;

/**
 * Sets how many slots a process holds, renews its lease, and gives it as many more as are free. Stating the count
 * makes one script of taking, freeing and renewing, and mends whatever a lost command or a restart left behind.
 * After the line's, ARGV has: concurrency, lease, the slots held, the slots wanted, and the adaptive limit that
 * this process has, or 0. With that, the answer adds the limit in force, 1 if this process steers it, and the slots
 * that others hold.
 */
export const BULKHEAD = /* @__PURE__ */ new Script(
  ['line', 'places', 'leases', 'slots', 'limit'],
  `${LINE}
local leases, slots = KEYS[3], KEYS[4]
local concurrency, lease = tonumber(ARGV[3]), tonumber(ARGV[4])
local held, wanted = tonumber(ARGV[5]), tonumber(ARGV[6])
local used = tonumber(redis.call('HGET', slots, 'total')) or 0

local function drop(holder)
  used = math.max(0, used - (tonumber(redis.call('HGET', slots, holder)) or 0))
  redis.call('HDEL', slots, holder)
  redis.call('ZREM', leases, holder)
end

for _, holder in ipairs(redis.call('ZRANGEBYSCORE', leases, '-inf', now)) do drop(holder) end
drop(process)
if redis.call('EXISTS', leases) == 0 then
  redis.call('DEL', slots)
  used = 0
end

-- One process steers the limit, because a probe must lower the load of all. It does so while it has calls to start.
local proposed, steers = tonumber(ARGV[7]), false
if proposed > 0 then
  local saved = redis.call('HMGET', KEYS[5], 'limit', 'steerer', 'until')
  steers = saved[2] == process
  local limit = steers and proposed or tonumber(saved[1]) or proposed
  if wanted > 0 and (steers or (tonumber(saved[3]) or 0) <= now) then
    steers = true
    redis.call('HSET', KEYS[5], 'steerer', process, 'until', now + lease)
  end
  if steers then
    redis.call('HSET', KEYS[5], 'limit', limit)
    keep(KEYS[5], lease + ${LIMIT_MEMORY})
  end
  concurrency = math.min(concurrency, limit)
end

local kept = reserved()
local granted = math.max(0, math.min(wanted, concurrency - used - held - kept))
local mine = held + granted
if mine > 0 then
  redis.call('ZADD', leases, now + lease, process)
  redis.call('HSET', slots, process, mine)
end
if used + mine > 0 then
  redis.call('HSET', slots, 'total', used + mine)
  keep(leases, lease)
  keep(slots, lease)
end

local result = answer(granted, granted < wanted and 1 or nil, ${POLL} * (1 + math.floor(kept / concurrency)))
if proposed > 0 then return { result[1], result[2], concurrency, steers and 1 or 0, used } end
return result
`,
);
