import { CIRCUIT_MEMORY } from '../../internal.js';
import { LONGEST_LIFE, Script } from './script.js';

/** The states, in the order that the script numbers them. */
export const STATES = ['closed', 'open', 'half-open'] as const;

/** In the script's answer: no ticket, or no end to the state. */
export const NONE = -1;

/**
 * One step of a circuit, by the rules of the one in memory. It answers with the state, the time that the state has
 * left, and a ticket. ARGV has: the step ('acquire', a verdict, 'open' or 'reset'), the verdict's ticket, and the
 * rules, where 0 is a rule that is off.
 */
export const CIRCUIT = /* @__PURE__ */ new Script(
  ['state'],
  `
local key, step, ticket = KEYS[1], ARGV[1], tonumber(ARGV[2])
local failureRate, window, minimumCalls = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
local consecutiveFailures, openFor, probes = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])

local saved = redis.call('HMGET', key, 'state', 'era', 'until', 'probesOut', 'probesPassed', 'inARow', 'history')
local function field(index) return tonumber(saved[index]) or 0 end
local state, era, ends = saved[1] or 'closed', field(2), field(3)
local probesOut, probesPassed, inARow, history = field(4), field(5), field(6), saved[7] or ''
local changed = false

local function moveTo(next, length)
  -- The clock keeps an era from coming round again after the key has expired.
  state, era, ends = next, math.max(era + 1, now), length == 0 and ${NONE} or now + length
  probesOut, probesPassed, inARow, history, changed = 0, 0, 0, '', true
end

local function takeProbe()
  if now >= ends then probesOut = 0 end
  if probesOut + probesPassed >= probes then return false end
  probesOut, ends, changed = probesOut + 1, now + openFor, true
  return true
end

local function settleProbe()
  probesOut, changed = math.max(0, probesOut - 1), true
  if step == 'success' then probesPassed = probesPassed + 1 end
  if step == 'failure' then moveTo('open', openFor) elseif probesPassed >= probes then moveTo('closed', 0) end
end

local function record(failed)
  history, inARow, changed = string.sub(history .. (failed and '1' or '0'), -window), failed and inARow + 1 or 0, true
  local _, failures = string.gsub(history, '1', '')
  local tooMany = failureRate > 0 and #history >= minimumCalls and failures / #history >= failureRate
  if tooMany or (consecutiveFailures > 0 and inARow >= consecutiveFailures) then moveTo('open', openFor) end
end

if state == 'open' and ends ~= ${NONE} and now >= ends then moveTo('half-open', openFor) end

local granted = ${NONE}
if step == 'acquire' then
  if state == 'closed' or (state == 'half-open' and takeProbe()) then granted = era end
elseif step == 'open' then moveTo('open', 0)
elseif step == 'reset' then moveTo('closed', 0)
elseif ticket == era and state == 'half-open' then settleProbe()
elseif ticket == era and state == 'closed' and step ~= 'unknown' then record(step == 'failure')
end

local remaining = ends == ${NONE} and ${NONE} or math.max(0, ends - now)
if changed then
  redis.call('HSET', key, 'state', state, 'era', era, 'until', ends, 'probesOut', probesOut,
    'probesPassed', probesPassed, 'inARow', inARow, 'history', history)
  local forced = state == 'open' and ends == ${NONE}
  local life = math.max(0, remaining) + openFor + ${CIRCUIT_MEMORY}
  redis.call('PEXPIRE', key, forced and ${LONGEST_LIFE} or math.min(life, ${LONGEST_LIFE}))
end
return { ({ closed = 0, open = 1, ['half-open'] = 2 })[state], remaining, granted }
`,
);
