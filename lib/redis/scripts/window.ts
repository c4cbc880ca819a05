/**
 * Lua for a sliding window: a list of '<expiry> <weight>', oldest first, and a key with their sum. Version 0.1 reads
 * and writes the same two keys. Changes are gathered, and written by `save`.
 */
export const WINDOW = `
local Window = {}
Window.__index = Window

local function entryOf(expiry, weight) return string.format('%.0f %.17g', expiry, weight) end

function Window.open(starts, total, rules)
  local self = setmetatable({ starts = starts, total = total, capacity = rules.limit, interval = rules.interval }, Window)
  self.saved = tonumber(redis.call('GET', total)) or 0
  self.used, self.unsaved, self.refunds = self.saved, 0, {}
  while true do
    local expiry, weight = self:entry(0)
    if not expiry then self.used = 0 break end
    if expiry > now then break end
    redis.call('LPOP', starts)
    self.used = math.max(0, self.used - weight)
  end
  return self
end

function Window:entry(index)
  local text = redis.call('LINDEX', self.starts, index)
  if text then return pair(text) end
end

-- Rounding up merges the starts of each thousandth of the interval, which bounds the list whatever the limit is.
function Window:expiryOf(start)
  local step = math.ceil(self.interval / 1000)
  return math.ceil((math.floor(start) + 1 + self.interval) / step) * step
end

function Window:append(weight, expiry)
  local lastExpiry, lastWeight = self:entry(-1)
  if lastExpiry and lastExpiry >= expiry then
    expiry = lastExpiry
    redis.call('LSET', self.starts, -1, entryOf(expiry, lastWeight + weight))
  else
    redis.call('RPUSH', self.starts, entryOf(expiry, weight))
  end
  self.used, self.expiry = self.used + weight, expiry
end

function Window:record(weight) self.unsaved = self.unsaved + weight end

function Window:refund(weight, start)
  local expiry = self:expiryOf(start)
  if expiry > now then self.refunds[expiry] = (self.refunds[expiry] or 0) + weight end
end

-- Writes the gathered changes to the list. Refunds are mostly for recent starts, so it looks from the end.
function Window:settle()
  if self.unsaved > 0 then self:append(self.unsaved, self:expiryOf(now)) end
  local earliest, index = math.huge, -1
  for expiry in pairs(self.refunds) do earliest = math.min(earliest, expiry) end
  while earliest < math.huge do
    local expiry, weight = self:entry(index)
    if not expiry or expiry < earliest then break end
    local refunded = math.min(weight, self.refunds[expiry] or 0)
    if refunded > 0 then redis.call('LSET', self.starts, index, entryOf(expiry, weight - refunded)) end
    self.used, index = math.max(0, self.used - refunded), index - 1
  end
  self.unsaved, self.refunds = 0, {}
end

function Window:waitFor(need)
  if next(self.refunds) then self:settle() end
  if self.used + self.unsaved + need <= self.capacity + ROUNDING then return 0 end
  self:settle()
  local excess, at, index = self.used + math.min(need, self.capacity) - self.capacity, now, 0
  while excess > ROUNDING do
    local expiry, weight = self:entry(index)
    if not expiry then break end
    excess, at, index = excess - weight, expiry, index + 1
  end
  -- What one window cannot hold is served from later ones.
  return math.max(1, at - now + self.interval * math.max(0, need - self.capacity) / self.capacity)
end

function Window:save()
  self:settle()
  if self.expiry then
    redis.call('SET', self.total, self.used, 'PX', self.expiry - now)
    keep(self.starts, self.expiry - now)
  elseif self.used ~= self.saved then
    redis.call('SET', self.total, self.used, 'XX', 'KEEPTTL')
  end
end

-- The end of the list, from which 'replaySince' goes on.
function Window:mark()
  return redis.call('LINDEX', self.starts, -1) or '0 0'
end

-- Whether a process with a longer interval has written to the list.
function Window:outlastsInterval()
  return (self:entry(-1) or 0) > self:expiryOf(now)
end

-- Calls 'add(weight, start)' for what was recorded after the mark, oldest first. An entry holds only its expiry, so
-- its start is the latest that it can have been.
function Window:replaySince(mark, add)
  local markExpiry, markWeight = pair(mark or '0 0')
  local last, ownLatest, found = self:entry(-1), self:expiryOf(now), {}
  while true do
    local expiry, weight = self:entry(-1 - #found)
    if not expiry or expiry < markExpiry then break end
    -- The interval of an entry that lasts longer than ours is at least what the last entry has left.
    local interval = expiry > ownLatest and (last - now) * 0.998 or self.interval
    if expiry == markExpiry then weight = weight - markWeight end
    found[#found + 1] = { weight = weight, start = math.min(now, expiry - interval - 1) }
  end
  for index = #found, 1, -1 do
    if found[index].weight > ROUNDING then add(found[index].weight, found[index].start) end
  end
end
`;
