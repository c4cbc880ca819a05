import { ROUNDING } from '../../internal.js';
import { LINE } from './line.js';
import { METER, meterKeys } from './meter.js';
import { Script } from './script.js';
import { SERVER_LIMITS } from './server-limits.js';

/** One limit as the script takes it. JSON has no `Infinity`, so a `limit` of that is left out. */
export interface ScriptLimit {
  /** Escaped as for a key. */
  readonly name: string;
  readonly limit: number | undefined;
  readonly interval: number;
  readonly burst: number | undefined;
}

/** Something that has happened to a call. `at` is its start on Redis's clock; without it, the start is now. */
export interface ScriptReport {
  /**
   * - `'charge'` counts the weights from now, and `'refund'` gives them back.
   * - With `adapt`, `'start'` puts a call in flight, `'cancel'` takes `calls` back, and `'end'` brings an answer.
   */
  readonly type: 'charge' | 'refund' | 'start' | 'cancel' | 'end';
  readonly weights: readonly number[];
  readonly at?: number | undefined;
  readonly calls?: number | undefined;
  readonly outcome?: string | undefined;
  /** What the server said of each limit, or `false`. */
  readonly stated?: readonly (object | false)[] | undefined;
}

/** One question to Redis. Each list of weights has one for each limit. */
export interface ThrottleRequest {
  readonly limits: readonly ScriptLimit[];
  readonly adapt: boolean;
  readonly serverCountsCalls: boolean;
  /** How late a call may ask for its evenly spaced start, and still make the time up. */
  readonly lateness: number;
  readonly reset: boolean;
  /** A pause to begin, in whole milliseconds. */
  readonly pause: number;
  readonly reports: readonly ScriptReport[];
  /** The room that this process keeps for calls which wait further in, by limit, and how long that holds good. */
  readonly held: { readonly calls: number; readonly weights: readonly number[]; readonly lease: number };
  /** The weights of the calls that wait, in order. */
  readonly calls: readonly (readonly number[])[];
}

/** What the script answers in place of `Infinity`. */
export const UNLIMITED = -1;

/** The throttle's script, with the keys of these limits. Those of a limit with no name are the ones of version 0.1. */
export function throttleScript(limits: readonly ScriptLimit[]): Script {
  const keysOf = ({ name, interval }: ScriptLimit): string[] =>
    meterKeys(interval).map((key) => (name === '' ? key : `limit:${name}:${key}`));
  return THROTTLE.withKeys(limits.flatMap(keysOf));
}

/**
 * Takes in a process's reports, and starts as many of its calls, from the first on, as every limit has room for.
 * After the line's, ARGV has a `ThrottleRequest` as JSON. After the line's, the answer has Redis's time, how long the
 * server allows no call at all, and with `adapt` the limits in force.
 */
const THROTTLE = /* @__PURE__ */ new Script(
  ['line', 'places', 'pause', 'holds', 'adapt'],
  `local ROUNDING = ${ROUNDING}
${LINE}${METER}${SERVER_LIMITS}
local pauseKey, holdsKey, adaptKey, FIRST_METER_KEY = KEYS[3], KEYS[4], KEYS[5], 6
local request = cjson.decode(ARGV[3])
local limits = request.limits

if request.reset then redis.call('DEL', pauseKey, adaptKey, unpack(KEYS, FIRST_METER_KEY)) end

local meters = {}
for index, rules in ipairs(limits) do
  local first = FIRST_METER_KEY + (index - 1) * Meter.KEY_COUNT
  rules.limit = rules.limit or math.huge
  meters[index] = Meter.open({ unpack(KEYS, first, first + Meter.KEY_COUNT - 1) }, rules, request.lateness)
end
local server = request.adapt and ServerLimits.open(adaptKey, request)

local paused = math.max(0, redis.call('PTTL', pauseKey))
if request.pause > paused then
  paused = request.pause
  redis.call('SET', pauseKey, 1, 'PX', paused)
  if server then server:block(time + paused) end
end

for _, report in ipairs(request.reports) do
  local type, weights, at = report.type, report.weights, report.at or time
  for index, meter in ipairs(meters) do
    if type == 'charge' then meter:record(weights[index]) end
    if type == 'refund' then meter:refund(weights[index], at) end
  end
  if server and type == 'start' then server:start(weights) end
  if server and type == 'cancel' then server:cancelStart(weights, at, report.calls or 1) end
  if server and type == 'end' then server:observe(weights, at, report.outcome, report.stated) end
end

-- States this process's holds, and sums those of all processes. Those of one that has died run out.
local function sumHolds()
  local own, calls, weights = request.held, 0, {}
  if own.calls > 0 then
    local entry = { expiry = now + own.lease, calls = own.calls, weights = {} }
    for index, rules in ipairs(limits) do entry.weights[rules.name] = own.weights[index] end
    redis.call('HSET', holdsKey, process, cjson.encode(entry))
    keep(holdsKey, own.lease)
  -- Not written without need: after any write, even a Redis that is out of memory lets a script write on.
  elseif redis.call('HEXISTS', holdsKey, process) == 1 then
    redis.call('HDEL', holdsKey, process)
  end
  local fields = redis.call('HGETALL', holdsKey)
  for index = 1, #fields, 2 do
    local entry = cjson.decode(fields[index + 1])
    if entry.expiry > now then
      calls = calls + entry.calls
      for name, weight in pairs(entry.weights) do weights[name] = (weights[name] or 0) + weight end
    else
      redis.call('HDEL', holdsKey, fields[index])
    end
  end
  return calls, weights
end

local heldCalls, heldWeights = sumHolds()
local inLine, ahead = {}, 0
for index in ipairs(limits) do inLine[index], ahead = reserved(index) end

local function waitFor(weights)
  local wait = math.max(paused, server and server:waitFor(weights, inLine, ahead, heldCalls) or 0)
  for index, meter in ipairs(meters) do
    local kept = inLine[index] + (heldWeights[limits[index].name] or 0)
    wait = math.max(wait, meter:waitFor(weights[index], kept))
  end
  return wait
end

local granted, denied, wait = 0, nil, 0
for _, weights in ipairs(request.calls) do
  wait = waitFor(weights)
  if wait > 0 then denied = table.concat(weights, ' ') break end
  for index, meter in ipairs(meters) do meter:record(weights[index]) end
  if server then server:start(weights) end
  granted = granted + 1
end

for _, meter in ipairs(meters) do meter:save() end
if server and denied then server:block(time + wait) end
if server then server:save() end

-- Redis would cut a number in an answer to a whole one, so these go as text.
local result = answer(granted, denied, math.min(wait, ${Number.MAX_SAFE_INTEGER}))
result[#result + 1] = string.format('%.17g', time)
result[#result + 1] = string.format('%.17g', math.max(paused, server and server:usedUpFor() or 0))
for _, limit in ipairs(server and server:limitsInForce() or {}) do
  result[#result + 1] = string.format('%.17g', limit == math.huge and ${UNLIMITED} or limit)
end
return result
`,
);
