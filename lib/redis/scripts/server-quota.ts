/**
 * Lua for `ServerQuota` of lib/policies/throttle/server-quota.ts, which explains the rules. A test holds the two to the
 * same answers.
 */
export const SERVER_QUOTA = `
local Quota = {}
Quota.__index = Quota

local RESERVE_CALLS, RESERVE_SHARE, PROBING_RESERVE_SHARE = 20, 0.1, 0.5
local GAP_DECAY, LONGEST_PROBE_GAP, SHORTEST_RECHECK = 0.98, 60000, 50
local OVERDUE_ROUND_TRIPS, SHORTEST_OVERDUE = 10, 1000

function Quota.from(saved)
  return setmetatable(saved or {
    remaining = INF, countedAt = 0, limit = INF, highestRemaining = 0, refill = 0, resetAt = -INF, sentAt = -INF,
    answeredAt = -INF, probeGap = 0, lastStartAt = -INF,
  }, Quota)
end

function Quota:knowsWhenMoreComes() return self.refill > 0 or self.resetAt > self.answeredAt end

function Quota:limitIn(interval) return self.refill > 0 and self.refill * interval or self.limit end

function Quota:level() return math.min(self.limit, self.remaining + self.refill * (time - self.countedAt)) end

function Quota:reserveFor(weight, others)
  local size = self.limit == INF and self.highestRemaining or self.limit
  local share = self:knowsWhenMoreComes() and RESERVE_SHARE or PROBING_RESERVE_SHARE
  return math.min(RESERVE_CALLS * weight + (others or 0), math.floor(share * size))
end

function Quota:canPreventRefusals(weight)
  return self:knowsWhenMoreComes() or self:reserveFor(weight) >= RESERVE_CALLS * weight
end

function Quota:waitFor(weight, inFlight)
  if self.remaining == INF or weight == 0 then return 0 end
  local level = self:level() - inFlight
  local others = self.refill == 0 and self:knowsWhenMoreComes() and inFlight or 0
  local needed = math.min(weight + self:reserveFor(weight, others), self.limit)
  if level + ROUNDING >= needed then return 0 end

  local roundTrip = self.answeredAt - self.sentAt
  local isOverdue = time - self.lastStartAt >= math.max(SHORTEST_OVERDUE, OVERDUE_ROUND_TRIPS * roundTrip)
  local untilAnswer = inFlight > 0 and not isOverdue and math.max(SHORTEST_RECHECK, roundTrip) or 0
  if self.refill > 0 then
    return math.max((needed - level) / self.refill, needed + inFlight > self.limit and untilAnswer or 0)
  end
  if not self:knowsWhenMoreComes() then return math.max(untilAnswer, self.answeredAt + self.probeGap - time) end
  return math.max(untilAnswer, level >= weight and 0 or self.resetAt - time)
end

function Quota:assumeLargeBucket(weight)
  if self.remaining > self:reserveFor(weight) then return end
  self.highestRemaining = math.max(self.highestRemaining, RESERVE_CALLS * weight / PROBING_RESERVE_SHARE)
end

function Quota:setProbeGap(call, hasFallen, spacing)
  local doubled = math.max(2 * self.probeGap, spacing, 1)
  local callsLacking = (self:reserveFor(call.weight) - self.remaining) / call.weight
  local most = hasFallen and doubled or math.max(spacing, self.probeGap * GAP_DECAY)
  local gap = call.outcome == 'rate-limited' and doubled or math.min(most, spacing * 2 ^ callsLacking)
  self.probeGap = math.min(gap, LONGEST_PROBE_GAP)
end

function Quota:recordAnswer(stated, call, spacing)
  local weight, startedAt, inFlight = call.weight, call.startedAt, call.inFlight
  local limit = stated.limit and stated.limit > 0 and stated.limit >= stated.remaining and stated.limit or INF
  local resetMs = stated.steady and limit == INF and 0 or stated.resetMs or 0
  local used = stated.steady and resetMs > 0 and limit - stated.remaining or 0
  local latency = time - startedAt
  local remaining = stated.remaining + (used > 0 and math.min(inFlight, used * latency / (resetMs + latency)) or 0)

  local newerThan = stated.steady and self.sentAt or self.answeredAt
  local isNewer = startedAt > newerThan or (startedAt == newerThan and inFlight == 0)
  local isLower = remaining < self:level()
  if not isNewer and not isLower then return end

  local isSameWindow = not stated.steady and isLower and self.resetAt > time and time + resetMs - self.resetAt < 1000
  self.resetAt = math.min(time + resetMs, isSameWindow and self.resetAt or INF)
  if used > 0 then self.refill = used / resetMs elseif not stated.steady or limit == INF then self.refill = 0 end
  local silence = self.answeredAt == -INF and 0 or startedAt - self.answeredAt
  self.remaining, self.limit = remaining, limit
  self.highestRemaining = math.max(self.highestRemaining, stated.remaining)
  self.sentAt = math.max(self.sentAt, startedAt)
  self.countedAt, self.answeredAt = time, time
  if not isNewer or weight == 0 then return end
  if math.max(spacing, silence) > latency then self:assumeLargeBucket(weight) end
  self:setProbeGap(call, isLower, spacing)
end

function Quota:countWithoutHeaders(call)
  if self.remaining == INF or call.outcome == 'rate-limited' then return end
  if call.outcome == 'accepted' and call.startedAt >= self.resetAt then
    self.remaining, self.limit, self.refill = INF, INF, 0
    return
  end
  self.remaining, self.countedAt = math.max(0, self:level() - call.weight), time
end
`;
