import { LONGEST_LIFE } from './script.js';

/**
 * Lua for a token bucket, by the rules of the one in memory. It stores what has been used and not what is left, so
 * that processes with different sizes can share it.
 */
export const BUCKET = `
local Bucket = {}
Bucket.__index = Bucket

-- It follows 'log', the window in which every process records its starts, to count those of processes with no burst.
function Bucket.open(key, rules, log, lateness)
  local saved = redis.call('HMGET', key, 'used', 'at', 'dueAt', 'mark')
  local self = setmetatable({ key = key, log = log, capacity = rules.burst, refill = rules.limit / rules.interval }, Bucket)
  self.used, self.at, self.dueAt = tonumber(saved[1]) or 0, tonumber(saved[2]) or 0, tonumber(saved[3]) or 0

  log:replaySince(saved[4], function(weight, start)
    self:fillUntil(start, 0)
    self.used = self.used + weight
  end)
  -- A call that comes a little after the time that it was given makes that up, or even spacing would lose rate.
  local late = time - self.dueAt
  self:fillUntil(time, late > 0 and late <= lateness and late * self.refill or 0)
  -- A new bucket takes on no debt from before it was made.
  if not saved[1] then self.used = math.min(self.used, self.capacity) end
  return self
end

function Bucket:fillUntil(moment, surplus)
  self.used = math.max(-surplus, self.used - math.max(0, moment - self.at) * self.refill)
  self.at = math.max(self.at, moment)
end

function Bucket:record(weight) self.used = self.used + weight end

function Bucket:refund(weight) self.used = math.max(0, self.used - weight) end

function Bucket:waitFor(need)
  local lack = self.used + need - self.capacity
  if lack <= ROUNDING then return 0 end
  if need <= self.capacity then self.dueAt = time + lack / self.refill end
  return lack / self.refill
end

-- It lives as long as the log does, or it would take its own starts for those of others.
function Bucket:save()
  local life = math.max(self.used / self.refill, (self.log:entry(-1) or now) - now)
  if life <= 0 then return redis.call('DEL', self.key) end
  redis.call('HSET', self.key, 'used', self.used, 'at', time, 'dueAt', self.dueAt, 'mark', self.log:mark())
  keep(self.key, math.min(life + 1, ${LONGEST_LIFE}))
end
`;
