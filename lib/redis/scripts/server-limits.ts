import { PACE } from './pace.js';
import { LONGEST_LIFE } from './script.js';
import { SERVER_QUOTA } from './server-quota.js';

/**
 * Lua for `ServerLimits` and `InFlight` of lib/policies/throttle, which explain the rules. The whole state is one
 * value in MessagePack, since JSON would round its numbers and cannot hold the infinite ones.
 */
export const SERVER_LIMITS = `
local INF = math.huge
${PACE}${SERVER_QUOTA}
local InFlight = {}
InFlight.__index = InFlight

local GENERATION = 60000

function InFlight.from(saved)
  local self, generation = saved or { generation = 0, current = 0, previous = 0 }, math.floor(time / GENERATION)
  if generation ~= self.generation then
    self.previous = generation == self.generation + 1 and self.current or 0
    self.current, self.generation = 0, generation
  end
  return setmetatable(self, InFlight)
end

function InFlight:add(weight, startedAt)
  local field = ({ [0] = 'current', 'previous' })[self.generation - math.floor(startedAt / GENERATION)]
  if not field then return end
  local sum = self[field] + weight
  self[field] = sum < 1e-6 and 0 or sum
end

function InFlight:total() return self.current + self.previous end

local ServerLimits = {}
ServerLimits.__index = ServerLimits

local SMOOTHING, RECHECK_HOLDS = 0.1, 50
-- How long the state outlives its last use, or the reset that the server has named.
local MEMORY = 2 * GENERATION

function ServerLimits.open(key, request)
  local saved = redis.call('GET', key)
  local state = saved and cmsgpack.unpack(saved) or { limits = {}, paceIsProvisional = false }
  state.pace = Pace.from(state.pace)
  local tracked = {}
  for index, rules in ipairs(request.limits) do
    -- A quota that counts calls is another than one that counts their weight.
    local name = (request.serverCountsCalls and 'calls:' or 'weight:') .. rules.name
    local limit = state.limits[name] or {}
    limit.quota, limit.inFlight = Quota.from(limit.quota), InFlight.from(limit.inFlight)
    state.limits[name], tracked[index] = limit, limit
  end
  return setmetatable({ key = key, request = request, state = state, tracked = tracked }, ServerLimits)
end

function ServerLimits:weightOf(weight, calls) return self.request.serverCountsCalls and calls or weight end

-- 'inLine' has, for each limit, the weight that is kept for the processes which are 'ahead' in the line.
function ServerLimits:waitFor(weights, inLine, ahead, heldCalls)
  local pace = self.state.pace
  local wait = heldCalls > 0 and pace:rate() ~= INF and RECHECK_HOLDS or 0
  wait = math.max(wait, pace:waitFor(ahead))
  for index, limit in ipairs(self.tracked) do
    local taken = limit.inFlight:total() + self:weightOf(inLine[index], ahead)
    wait = math.max(wait, limit.quota:waitFor(self:weightOf(weights[index], 1), taken))
  end
  return wait
end

function ServerLimits:start(weights)
  self.state.pace:start(self.request.lateness)
  for index, limit in ipairs(self.tracked) do
    limit.inFlight:add(self:weightOf(weights[index], 1), time)
    limit.quota.lastStartAt = time
    local mean = limit.meanWeight or weights[index]
    limit.meanWeight = mean + SMOOTHING * (weights[index] - mean)
  end
end

function ServerLimits:leaveFlight(weights, startedAt, calls)
  for index, limit in ipairs(self.tracked) do limit.inFlight:add(-self:weightOf(weights[index], calls), startedAt) end
end

function ServerLimits:cancelStart(weights, startedAt, calls)
  self.state.pace:cancelStart(startedAt, calls)
  self:leaveFlight(weights, startedAt, calls)
end

function ServerLimits:recordAnswer(weights, startedAt, outcome, stated)
  local isUsedUp, statesAny = false, false
  for index, limit in ipairs(self.tracked) do
    local rules, said, weight = self.request.limits[index], stated[index], self:weightOf(weights[index], 1)
    local call = { weight = weight, startedAt = startedAt, inFlight = limit.inFlight:total(), outcome = outcome }
    if said then
      limit.quota:recordAnswer(said, call, weights[index] * rules.interval / rules.limit)
      isUsedUp, statesAny = isUsedUp or (said.remaining < weight and limit.quota:canPreventRefusals(weight)), true
    else
      limit.quota:countWithoutHeaders(call)
    end
  end
  return isUsedUp, statesAny
end

function ServerLimits:observe(weights, startedAt, outcome, stated)
  local state = self.state
  self:leaveFlight(weights, startedAt, 1)
  local isUsedUp, statesAny = self:recordAnswer(weights, startedAt, outcome, stated)
  if outcome == 'rate-limited' then
    if isUsedUp and state.pace:rate() ~= INF and not state.paceIsProvisional then return end
    state.paceIsProvisional = isUsedUp
    state.pace:refused(startedAt)
  elseif outcome == 'accepted' then
    if state.paceIsProvisional and statesAny then state.pace, state.paceIsProvisional = Pace.from(), false end
    state.pace:accepted(startedAt)
  end
end

function ServerLimits:block(ends) self.state.pace:block(ends) end

-- How long a stated quota has no room, even for the lightest call with none in flight.
function ServerLimits:usedUpFor()
  local wait = 0
  for _, limit in ipairs(self.tracked) do wait = math.max(wait, limit.quota:waitFor(1, 0)) end
  return wait
end

function ServerLimits:limitsInForce()
  local inForce = {}
  for index, limit in ipairs(self.tracked) do
    local rules, perCall = self.request.limits[index], (limit.meanWeight or 0) > 0 and limit.meanWeight or 1
    local stated = limit.quota:limitIn(rules.interval) * self:weightOf(1, perCall)
    inForce[index] = math.min(rules.limit, stated, self.state.pace:rate() * rules.interval * perCall)
  end
  return inForce
end

function ServerLimits:save()
  local ends = time
  for _, limit in pairs(self.state.limits) do ends = math.max(ends, limit.quota.resetAt) end
  redis.call('SET', self.key, cmsgpack.pack(self.state), 'PX', math.ceil(math.min(ends - time + MEMORY, ${LONGEST_LIFE})))
end
`;
