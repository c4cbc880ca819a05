import { ROUNDING } from '../../internal.js';
import { LINE } from './line.js';
import { Script } from './script.js';

/**
 * Starts as many calls, from the first on, as the sliding window has room for.
 * After the line's, ARGV has: limit, interval, 1 to reset, a pause to begin, and the weight of each call.
 */
export const THROTTLE = /* @__PURE__ */ new Script(
  ['line', 'places', 'starts', 'used', 'pause'],
  `${LINE}
local starts, total, pause = KEYS[3], KEYS[4], KEYS[5]
local limit, interval, newPause = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[6])
local FIRST_WEIGHT = 7

if ARGV[5] == '1' then redis.call('DEL', starts, total, pause) end
local paused = math.max(0, redis.call('PTTL', pause))
if newPause > paused then
  paused = newPause
  redis.call('SET', pause, 1, 'PX', paused)
end

local before = tonumber(redis.call('GET', total)) or 0
local used = before
while true do
  local oldest = redis.call('LINDEX', starts, 0)
  if not oldest then used = 0 break end
  local expiry, weight = pair(oldest)
  if expiry > now then break end
  redis.call('LPOP', starts)
  used = math.max(0, used - weight)
end

local kept = reserved()
local granted, taken, denied = 0, 0, nil
for index = FIRST_WEIGHT, #ARGV do
  local weight = tonumber(ARGV[index])
  if paused > 0 or used + taken + kept + weight > limit + ${ROUNDING} then denied = weight break end
  granted, taken = granted + 1, taken + weight
end

if taken > 0 then
  -- Rounding up merges the starts of each thousandth of the interval, which bounds the list whatever the limit is.
  local step = math.ceil(interval / 1000)
  local expiry = math.ceil((now + 1 + interval) / step) * step
  local lastExpiry, lastWeight = pair(redis.call('LINDEX', starts, -1) or '0 0')
  if lastExpiry >= expiry then
    expiry = lastExpiry
    redis.call('LSET', starts, -1, string.format('%.0f %.17g', expiry, lastWeight + taken))
  else
    redis.call('RPUSH', starts, string.format('%.0f %.17g', expiry, taken))
  end
  used = used + taken
  redis.call('SET', total, used, 'PX', expiry - now)
  keep(starts, expiry - now)
elseif used ~= before then
  redis.call('SET', total, used, 'XX', 'KEEPTTL')
end

local function timeUntilRoom(need)
  local excess, at, index = used + math.min(need, limit) - limit, now, 0
  while excess > ${ROUNDING} do
    local entry = redis.call('LINDEX', starts, index)
    if not entry then break end
    local expiry, weight = pair(entry)
    excess, at, index = excess - weight, expiry, index + 1
  end
  -- What one window cannot hold is served from later ones.
  return at - now + interval * math.max(0, need - limit) / limit
end

return answer(granted, denied, denied and math.max(paused, timeUntilRoom(denied + kept)))
`,
);
