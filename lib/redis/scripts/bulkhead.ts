import { LINE } from './line.js';
import { Script } from './script.js';

/** How soon a process near the front of the line asks again. Those further back ask less often. */
const POLL = 50;

/**
 * Sets how many slots a process holds, renews its lease, and gives it as many more as are free. Stating the count
 * makes one script of taking, freeing and renewing, and mends whatever a lost command or a restart left behind.
 * After the line's, ARGV has: concurrency, lease, the slots held, and the slots wanted.
 */
export const BULKHEAD = /* @__PURE__ */ new Script(
  ['line', 'places', 'leases', 'slots'],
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

return answer(granted, granted < wanted and 1 or nil, ${POLL} * (1 + math.floor(kept / concurrency)))
`,
);
