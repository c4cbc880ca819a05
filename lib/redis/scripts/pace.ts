/** Lua for `Pace` of lib/policies/throttle/pace.ts, which explains the rules. A test holds the two to the same answers. */
export const PACE = `
local Pace = {}
Pace.__index = Pace

local MARGIN, BACKOFF, SLOWEST = 0.1, 0.6, 1 / 60000
local SHORTEST_STEP, CALLS_PER_REFUSAL, SAME_RATE, LAST_STEP = 1500, 60, 1.3, 25

function Pace.from(saved)
  return setmetatable(saved or {
    acceptedRate = INF, step = SHORTEST_STEP, growingSince = -INF, cutPace = INF, cutAt = -INF, pausedUntil = -INF,
    lastStart = -INF, earlier = { since = -INF, calls = 0 }, latest = { since = -INF, calls = 0 },
  }, Pace)
end

function Pace:rate()
  if self.cutPace ~= INF then return self.cutPace end
  local steps = (time - self.growingSince) / self.step
  return steps >= LAST_STEP and INF or self.acceptedRate * (1 + MARGIN * (steps - 1) ^ 3)
end

-- 'ahead' is how many other processes have their turn first.
function Pace:waitFor(ahead)
  if self:rate() == INF then return 0 end
  local wait = self.lastStart + (1 + ahead) / self:rate() - time
  return wait > 1e-6 and wait or 0
end

function Pace:start(lateness)
  local dueAt = self.lastStart + 1 / self:rate()
  self.lastStart = time - dueAt <= lateness and math.min(dueAt, time) or time
  if self.cutPace == INF and time - self.latest.since >= self.step then
    self.earlier = self.latest.since == -INF and { since = time, calls = 0 } or self.latest
    self.latest = { since = time, calls = 0 }
  end
  self.latest.calls = self.latest.calls + 1
end

function Pace:cancelStart(calls) self.latest.calls = self.latest.calls - calls end

function Pace:measure(moment)
  return math.max(1, self.earlier.calls + self.latest.calls) / math.max(1, moment - self.earlier.since)
end

function Pace:refused(startedAt)
  local stretch = startedAt >= self.latest.since and self.latest or startedAt >= self.earlier.since and self.earlier
  if stretch then stretch.calls = stretch.calls - 1 end
  if startedAt <= self.cutAt then return end
  local pace = math.min(self:rate(), self:measure(time))
  self.cutPace = math.max(SLOWEST, pace * (self.cutPace == INF and 1 - MARGIN or BACKOFF))
  self.cutAt = time
end

function Pace:accepted(startedAt)
  if self.cutPace == INF or startedAt <= self.cutAt then return end
  local ended = time - math.max(0, startedAt - math.max(self.cutAt + 1 / self.cutPace, self.pausedUntil))
  local rate = math.max(SLOWEST, self:measure(ended))
  local isSame = rate < self.acceptedRate * SAME_RATE and rate > self.acceptedRate / SAME_RATE
  self.step = math.max(SHORTEST_STEP, isSame and math.min(2 * self.step, CALLS_PER_REFUSAL / rate) or 0)
  self.acceptedRate, self.growingSince, self.cutPace = rate, ended, INF
  self.earlier, self.latest = { since = time, calls = 0 }, { since = time, calls = 0 }
end
`;
