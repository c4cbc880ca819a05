import { BUCKET } from './bucket.js';
import { WINDOW } from './window.js';

/** The keys of one limit, in the order that `Meter.open` takes them. */
export function meterKeys(interval: number): string[] {
  const recent = `recent:${interval}`;
  return ['starts', 'used', 'bucket', `${recent}:starts`, `${recent}:used`, `${recent}:mark`];
}

/** How soon to ask again, at the least, when room depends on what another process does. */
const SHORTEST_RECHECK = 10;

/**
 * Lua for one limit of a throttle. Every process records its starts in one window, the log, so that processes with
 * different options see each other's. The ceiling that decides is one of:
 * - the log itself, which is the usual case;
 * - a bucket, with `burst`;
 * - a window of recent starts, while the log holds entries of a longer interval. It would keep them too long.
 */
export const METER = /* @__PURE__ */ (() => `${WINDOW}${BUCKET}
local Meter = { KEY_COUNT = ${meterKeys(0).length} }
Meter.__index = Meter

function Meter.open(keys, rules, lateness)
  local starts, used, bucket, recentStarts, recentUsed, markKey = unpack(keys)
  local log = Window.open(starts, used, rules)
  local self = setmetatable({ log = log, ceiling = log }, Meter)
  if rules.burst then
    self.ceiling = Bucket.open(bucket, rules, log, lateness)
    return self
  end

  local mark = log:entry(-1) and redis.call('GET', markKey)
  if mark or log:outlastsInterval() then
    if not mark then redis.call('DEL', recentStarts, recentUsed) end
    local recent = Window.open(recentStarts, recentUsed, rules)
    log:replaySince(mark, function(weight, start)
      if recent:expiryOf(start) > now then recent:append(weight, recent:expiryOf(start)) end
    end)
    self.ceiling, self.markKey = recent, markKey
  end
  return self
end

-- 'kept' is room that is held for other calls. A weight above the capacity waits for all of it.
function Meter:waitFor(weight, kept)
  local capacity = self.ceiling.capacity
  local need = math.min(weight, capacity) + kept
  local wait = self.ceiling:waitFor(need)
  return wait > 0 and need > capacity and math.max(wait, ${SHORTEST_RECHECK}) or wait
end

function Meter:record(weight)
  self.log:record(weight)
  if self.ceiling ~= self.log then self.ceiling:record(weight) end
end

function Meter:refund(weight, start)
  self.log:refund(weight, start)
  if self.ceiling ~= self.log then self.ceiling:refund(weight, start) end
end

function Meter:save()
  local log = self.log
  log:save()
  if self.ceiling ~= log then self.ceiling:save() end
  if not self.markKey then return end
  -- The mark expires with the last entry of the longer interval. From then on the log is exact again.
  if log:outlastsInterval() then
    redis.call('SET', self.markKey, log:mark(), 'PX', log:entry(-1) - now)
  else
    redis.call('SET', self.markKey, log:mark(), 'XX', 'KEEPTTL')
  end
end
`)();
