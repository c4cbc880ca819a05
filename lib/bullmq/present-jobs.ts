import { readJobId } from './format.js';
import type { Link } from './link.js';
import { MOVED } from './newest-job.js';
import { QueueScript } from './script.js';

/** The job that was the newest when it was chosen, and how often it had been taken by then. */
type Marker = [id: string, timesTaken: number];

/** The ids ahead of the marker are read once at most this many jobs wait there. */
const NEAR = 1000;

/**
 * Answers with the marker and, unless it is still far back in the list, with the id of every job that may be as old
 * as it. It chooses the marker if `timesTaken` is below 0, and again if that job was moved ahead of older ones.
 */
const POLL = /* @__PURE__ */ new QueueScript<Marker, [...Marker, ids?: string[]]>(
  ['wait', 'active'],
  `
local marker, timesTaken = ARGV[1], tonumber(ARGV[2])
local function timesTakenOf(id) return tonumber(redis.call('HGET', prefix .. id, 'ats')) or 0 end
local function isInPlace() return redis.call('EXISTS', prefix .. marker) == 1 and timesTakenOf(marker) == timesTaken end
if timesTaken < 0 or (not isInPlace() and redis.call('EXISTS', prefix .. marker .. '${MOVED}') == 1) then
  marker = redis.call('LINDEX', wait, 0) or ''
  timesTaken = timesTakenOf(marker)
end

local ids = redis.call('LRANGE', active, 0, -1)
if marker ~= '' and isInPlace() then
  local front = redis.call('LRANGE', wait, -${NEAR}, -1)
  for index = #front, 1, -1 do
    ids[#ids + 1] = front[index]
    if front[index] == marker then return {marker, timesTaken, ids} end
  end
  return {marker, timesTaken}
end

-- The marker has been taken, so an older job can wait only because it was given back, to the front of the list.
for index = 1, redis.call('LLEN', wait) do
  local id = redis.call('LINDEX', wait, -index)
  local options = redis.call('HGET', prefix .. id, 'opts') or ''
  if timesTakenOf(id) == 0 and not string.find(options, '"lifo":true', 1, true) then break end
  ids[#ids + 1] = id
end
return {'', 0, ids}
`,
);

/**
 * Follows the jobs that are in Redis at the first poll, without reading a long waiting list. Jobs are taken oldest
 * first, so it watches the newest of them until that nears the front, and only then notes which ones are left.
 */
export class PresentJobs {
  private marker: Marker = ['', -1];
  /** By origin, since what is left of a job goes back under a new id. */
  private left: Set<string> | undefined = undefined;

  constructor(private readonly link: Link) {}

  async haveEnded(): Promise<boolean> {
    const { link, left } = this;
    const [id, timesTaken, ids] = await link.ask(() => POLL.run(link.queue, ...this.marker));
    this.marker = [id, timesTaken];
    if (!ids) return false;
    const origins = ids.map((id) => readJobId(id).origin);
    this.left = new Set(left ? origins.filter((origin) => left.has(origin)) : origins);
    return this.left.size === 0;
  }
}
