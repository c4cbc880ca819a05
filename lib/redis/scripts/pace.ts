/** Lua for `Pace` of lib/policies/throttle/pace.ts, which explains the rules. A test holds the two to the same answers. */
export const PACE = `
local Pace = {}
Pace.__index = Pace

local MARGIN, BACKOFF, SLOWEST = 0.1, 0.6, 1 / 60000
local SHORTEST_STEP, FEWEST_CALLS, FEWEST_ROUND_TRIPS, SLOW_STEP = 2000, 8, 8, 15000
local CALLS_PER_STEP, STEP_PER_REFUSAL, LONG_STEP, SAME_RATE, LAST_STEP = 35, 750, 4000, 1.3, 25
local STEP_KEPT, SKIPPED_AT_SAME_RATE, SKIPPED_AT_NEW_RATE, TRUSTED_ROUND_TRIPS = 0.9, 0.25, 2, 16

local function countFrom(since, calls) return { since = since, calls = calls or 0 } end

function Pace.from(saved)
  return setmetatable(saved or {
    acceptedRate = INF, growingSince = -INF, step = SHORTEST_STEP, shortStep = SHORTEST_STEP, window = 0,
    cutPace = INF, firstCutAt = -INF, cutAt = -INF, refusals = 0, roundTrip = 0,
    lastStart = -INF, startBefore = -INF, blockedUntil = -INF,
    cycle = countFrom(-INF), recent = countFrom(-INF), latest = countFrom(-INF), sinceCut = countFrom(-INF),
  }, Pace)
end

function Pace:rate()
  if self.cutPace ~= INF then return self.cutPace end
  local age = time - self.growingSince
  local steps = age <= 2 * self.step and age / self.step or 2 + (age - 2 * self.step) / self.shortStep
  return steps >= LAST_STEP and INF or self.acceptedRate * (1 + MARGIN * (steps - 1) ^ 3)
end

-- 'ahead' is how many other processes have their turn first.
function Pace:waitFor(ahead)
  local wait = self.lastStart + (1 + ahead) / self:rate() - time
  return wait > 1e-6 and wait or 0
end

function Pace:count(calls, startedAt)
  for _, count in ipairs({ self.cycle, self.recent, self.latest, self.sinceCut }) do
    if startedAt >= count.since then count.calls = count.calls + calls end
  end
end

function Pace:start(lateness)
  local dueAt = self.lastStart + 1 / self:rate()
  self.startBefore = self.lastStart
  self.lastStart = time - dueAt <= lateness and math.min(dueAt, time) or time
  local age = time - self.latest.since
  if self.cutPace == INF and age >= self.step then
    self.recent = age < 2 * self.step and self.latest or countFrom(time)
    self.latest = countFrom(time)
  end
  self:count(1, time)
end

-- Unlike in memory, other calls may have started since, and the last of those still sets the time of the next.
function Pace:cancelStart(startedAt, calls)
  if calls > 0 and self.lastStart <= startedAt then self.lastStart = self.startBefore end
  self:count(-calls, startedAt)
end

function Pace:block(ends) self.blockedUntil = math.max(self.blockedUntil, ends) end

function Pace:measure(moment, leftOut)
  local function rateOf(count) return math.max(1, count.calls - leftOut) / math.max(1, moment - count.since) end
  return math.max(rateOf(self.cycle), rateOf(self.recent))
end

function Pace:refused(startedAt)
  self:count(-1, startedAt)
  self.refusals = self.refusals + 1
  if startedAt <= self.cutAt then return end
  local isFirstRound = self.cutPace == INF
  local pace = math.min(self:rate(), self:measure(time, 0))
  self.cutPace = math.max(SLOWEST, pace * (isFirstRound and 1 - MARGIN or BACKOFF))
  self.cutAt, self.sinceCut, self.roundTrip = time, countFrom(time), time - startedAt
  if isFirstRound then self.firstCutAt = time end
end

function Pace:blend(measured, cycleLength)
  local trustedLength, wasCutAgain = TRUSTED_ROUND_TRIPS * self.roundTrip, self.cutAt > self.firstCutAt
  if self.acceptedRate == INF or wasCutAgain or cycleLength >= trustedLength then return measured end
  return self.acceptedRate + (measured - self.acceptedRate) * cycleLength / trustedLength
end

function Pace:setStep(rate, isSame, refusedFor, cycleLength)
  if isSame and refusedFor > self.step then self.window = math.min(cycleLength, 3 * refusedFor) end
  local enough = math.max(math.min(FEWEST_CALLS / rate, 2 * self.shortStep), FEWEST_ROUND_TRIPS * self.roundTrip)
  self.shortStep = math.max(SHORTEST_STEP, self.window, math.min(SLOW_STEP, enough))
  local longest = math.max(STEP_KEPT * self.step, CALLS_PER_STEP / rate,
    math.min(LONG_STEP, self.refusals * STEP_PER_REFUSAL))
  self.step = math.max(self.shortStep, isSame and math.min(2 * self.step, longest) or 0)
end

function Pace:accepted(startedAt)
  if self.cutPace == INF or startedAt <= self.cutAt then return end
  local allowedAt = math.max(self.cutAt + 1 / self.cutPace, self.blockedUntil)
  local ended, calls = math.min(startedAt, allowedAt + self.step), self.sinceCut.calls
  local rate = math.max(SLOWEST, self:blend(self:measure(ended, calls), ended - self.cycle.since))
  local isSame = rate < self.acceptedRate * SAME_RATE and rate > self.acceptedRate / SAME_RATE
  self:setStep(rate, isSame, ended - self.firstCutAt, ended - self.cycle.since)
  local skipped = isSame and SKIPPED_AT_SAME_RATE or SKIPPED_AT_NEW_RATE
  self.growingSince = ended + (time - startedAt) - skipped * self.step
  self.acceptedRate, self.cutPace, self.refusals = rate, INF, 0
  self.cycle, self.recent, self.latest = countFrom(startedAt, calls), countFrom(startedAt, calls), countFrom(startedAt, calls)
end
`;
