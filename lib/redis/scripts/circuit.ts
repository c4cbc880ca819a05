import { CIRCUIT_MEMORY, WINDOW_STEPS, type CircuitRules, type Verdict } from '../../internal.js';
import { LONGEST_LIFE, Script } from './script.js';

/** The states, in the order that the script numbers them. */
export const STATES = ['closed', 'open', 'half-open'] as const;

/** In the script's answer: no ticket, or no end to the state. */
export const NONE = -1;

/**
 * What the script can do. `'look'` changes nothing, and `'retime'` applies a new `openFor` to a circuit that is open.
 * `'open'` and `'reset'` are the controls.
 */
export type Step = 'acquire' | Verdict | 'look' | 'retime' | 'open' | 'reset';

/** The script's ARGV. `ticket` is that of a verdict, and 0 is a rule that is off. */
export function circuitArguments(step: Step, ticket: number, rules: CircuitRules): (string | number)[] {
  const { failureRate, window, minimumCalls, consecutiveFailures, probes, windowMs } = rules;
  const bounded = (period: number): number =>
    rules.openFor === Infinity ? Infinity : Math.min(Math.ceil(period), LONGEST_LIFE);
  const [openFor, maxOpenFor] = [bounded(rules.openFor), bounded(rules.maxOpenFor)];
  const numbers = [
    failureRate,
    window,
    minimumCalls,
    consecutiveFailures,
    openFor,
    probes,
    windowMs,
    maxOpenFor,
  ];
  return [step, ticket, ...numbers.map((rule) => (rule === Infinity ? 0 : rule))];
}

/**
 * One step of a circuit, by the rules of the one in memory. It answers with the state, the time that the state has
 * left, and a ticket.
 */
export const CIRCUIT = /* @__PURE__ */ new Script(
  ['state'],
  `
local key, step, ticket = KEYS[1], ARGV[1], tonumber(ARGV[2])
local failureRate, window, minimumCalls = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
local consecutiveFailures, openFor, probes = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
local windowMs, maxOpenFor = tonumber(ARGV[9]), tonumber(ARGV[10])

local saved = redis.call('HMGET', key, 'state', 'era', 'until', 'probesOut', 'probesPassed', 'inARow', 'history',
  'reopened', 'buckets', 'bucketsEra')
local function field(index) return tonumber(saved[index]) or 0 end
local state, era, ends = saved[1] or 'closed', field(2), field(3)
local probesOut, probesPassed, inARow, history = field(4), field(5), field(6), saved[7] or ''
-- Version 0.1 changes the state without clearing these two, so each counts only in the state that it belongs to.
local reopened = state == 'closed' and 0 or field(8)
local buckets = field(10) == era and saved[9] or ''
local changed = false

local function moveTo(next, length)
  -- The clock keeps an era from coming round again after the key has expired.
  state, era, ends = next, math.max(era + 1, now), length == 0 and ${NONE} or now + length
  probesOut, probesPassed, inARow, history, buckets, changed = 0, 0, 0, '', '', true
  if next == 'closed' then reopened = 0 end
end

local function openDuration() return math.min(openFor * 2 ^ reopened, maxOpenFor) end

local function takeProbe()
  if now >= ends then probesOut = 0 end
  if probesOut + probesPassed >= probes then return false end
  probesOut, ends, changed = probesOut + 1, now + openFor, true
  return true
end

local function settleProbe()
  probesOut, changed = math.max(0, probesOut - 1), true
  if step == 'success' then probesPassed = probesPassed + 1 end
  if step == 'failure' then
    -- Bounded, so that the doubling stays a finite number.
    reopened = math.min(reopened + 1, 64)
    moveTo('open', openDuration())
  elseif probesPassed >= probes then
    moveTo('closed', 0)
  end
end

-- Adds a call to the buckets, each 'start:calls:failures', and gives the calls and failures in the time window.
local function countInTime(failed)
  local width = windowMs / ${WINDOW_STEPS}
  local current = math.floor(now / width)
  local currentStart, oldestStart = math.floor(current * width), math.floor((current - ${WINDOW_STEPS} + 1) * width)
  local kept, newCalls, newFailures, calls, failures = {}, 1, failed and 1 or 0, 0, 0
  for bucket, start, itsCalls, itsFailures in string.gmatch(buckets, '((%d+):(%d+):(%d+))') do
    if tonumber(start) >= currentStart then
      newCalls, newFailures = newCalls + itsCalls, newFailures + itsFailures
    elseif tonumber(start) >= oldestStart then
      kept[#kept + 1], calls, failures = bucket, calls + itsCalls, failures + itsFailures
    end
  end
  kept[#kept + 1] = string.format('%.0f:%.0f:%.0f', currentStart, newCalls, newFailures)
  buckets = table.concat(kept, ' ')
  return calls + newCalls, failures + newFailures
end

local function record(failed)
  history, inARow, changed = string.sub(history .. (failed and '1' or '0'), -window), failed and inARow + 1 or 0, true
  local calls, failures = #history, select(2, string.gsub(history, '1', ''))
  if windowMs > 0 then calls, failures = countInTime(failed) end
  local tooMany = failureRate > 0 and calls >= minimumCalls and failures / calls >= failureRate
  if tooMany or (consecutiveFailures > 0 and inARow >= consecutiveFailures) then moveTo('open', openFor) end
end

-- An era is also the time at which it began.
if step == 'retime' and state == 'open' and ends ~= ${NONE} then
  ends, changed = openFor == 0 and ${NONE} or era + openDuration(), true
end
if state == 'open' and ends ~= ${NONE} and now >= ends then moveTo('half-open', openFor) end
-- The probes may have been counted under a larger 'probes'.
if state == 'half-open' and step == 'acquire' and probesPassed >= probes then moveTo('closed', 0) end

local granted = ${NONE}
if step == 'acquire' then
  if state == 'closed' or (state == 'half-open' and takeProbe()) then granted = era end
elseif step == 'look' or step == 'retime' then -- Neither is a verdict.
elseif step == 'open' then moveTo('open', 0)
elseif step == 'reset' then moveTo('closed', 0)
elseif ticket == era and state == 'half-open' then settleProbe()
elseif ticket == era and state == 'closed' and step ~= 'unknown' then record(step == 'failure')
end

local remaining = ends == ${NONE} and ${NONE} or math.max(0, ends - now)
if changed then
  redis.call('HSET', key, 'state', state, 'era', era, 'until', ends, 'probesOut', probesOut,
    'probesPassed', probesPassed, 'inARow', inARow, 'history', history,
    'reopened', reopened, 'buckets', buckets, 'bucketsEra', era)
  local forced = state == 'open' and ends == ${NONE}
  local life = math.max(0, remaining) + math.max(maxOpenFor, windowMs) + ${CIRCUIT_MEMORY}
  redis.call('PEXPIRE', key, forced and ${LONGEST_LIFE} or math.min(math.ceil(life), ${LONGEST_LIFE}))
end
return { ({ closed = 0, open = 1, ['half-open'] = 2 })[state], remaining, granted }
`,
);
