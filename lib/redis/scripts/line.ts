/** The longest that a process with waiting calls goes without asking again. */
export const LONGEST_SILENCE = 1000;

/**
 * Lua for the line of processes that have waited long. Room is kept for those in it, or a busy process would take
 * all of it for ever. It uses KEYS[1] and KEYS[2], ARGV[1] (the process) and ARGV[2] (1 if it has waited long).
 */
export const LINE = `
local line, places = KEYS[1], KEYS[2]
local process, overdue = ARGV[1], ARGV[2] == '1'

local function leave(member)
  if redis.call('ZREM', line, member) == 1 then redis.call('HDEL', places, member) end
end

-- The room that is kept for those ahead: all that the first needs, and one for each of the others.
-- A place is '<expiry> <weight>', with a further weight for each further limit. 'limit' counts those from 1.
local function reserved(limit)
  while true do
    local first = redis.call('ZRANGE', line, 0, 0)[1]
    if not first or first == process then return 0, 0 end
    local place = {}
    for field in string.gmatch(redis.call('HGET', places, first) or '0', '%S+') do place[#place + 1] = tonumber(field) end
    if place[1] > now then
      local ahead = redis.call('ZRANK', line, process) or redis.call('ZCARD', line)
      return (place[1 + (limit or 1)] or 1) - 1 + ahead, ahead
    end
    leave(first)
  end
end

-- The script's answer. 'denied' is the weight, or the weights, of the first call that got no room, if there is one.
local function answer(granted, denied, wait)
  if denied and granted == 0 and overdue then
    local life = math.min(math.ceil(wait), ${LONGEST_SILENCE}) + ${LONGEST_SILENCE}
    redis.call('ZADD', line, 'NX', now, process)
    redis.call('HSET', places, process, (now + life) .. ' ' .. denied)
    keep(line, life)
    keep(places, life)
  else
    leave(process)
  end
  return { granted, denied and math.max(1, math.ceil(wait)) or 0 }
end
`;
