import { readJobId } from './format.js';
import type { Link } from './link.js';
import { QueueScript } from './script.js';

/** The newest waiting job at the first look, and how often it had been taken by then. */
type Marker = [id: string, takings: number];

/** The ids ahead of the marker are read once at most this many jobs wait there. */
const NEAR = 1000;

/**
 * Answers with the marker and, unless it is still far back in the list, with the id of every job that may be as old
 * as it. With `takings` below 0 it chooses the marker.
 */
const LOOK = /* @__PURE__ */ new QueueScript<Marker, [...Marker, ids?: string[]]>(
  ['wait', 'active'],
  `
local marker, takings = ARGV[1], tonumber(ARGV[2])
local function takingsOf(id) return tonumber(redis.call('HGET', prefix .. id, 'ats')) or 0 end
if takings < 0 then
  marker = redis.call('LINDEX', wait, 0) or ''
  takings = takingsOf(marker)
end

local ids = redis.call('LRANGE', active, 0, -1)
if marker ~= '' and redis.call('EXISTS', prefix .. marker) == 1 and takingsOf(marker) == takings then
  local front = redis.call('LRANGE', wait, -${NEAR}, -1)
  for index = #front, 1, -1 do
    ids[#ids + 1] = front[index]
    if front[index] == marker then return {marker, takings, ids} end
  end
  return {marker, takings}
end

-- The marker has been taken, so an older job can wait only because it was given back, to the front of the list.
for index = 1, redis.call('LLEN', wait) do
  local id = redis.call('LINDEX', wait, -index)
  local options = redis.call('HGET', prefix .. id, 'opts') or ''
  if takingsOf(id) == 0 and not string.find(options, '"lifo":true', 1, true) then break end
  ids[#ids + 1] = id
end
return {marker, takings, ids}
`,
);

/**
 * Follows the jobs that are in Redis at the first look, without reading a long waiting list. Jobs are taken oldest
 * first, so it watches the newest of them until that nears the front, and only then notes which ones are left.
 */
export class PresentJobs {
  private marker: Marker = ['', -1];
  /** By origin, since what is left of a job goes back under a new id. */
  private left: Set<string> | undefined = undefined;

  constructor(private readonly link: Link) {}

  async haveEnded(): Promise<boolean> {
    const { link, left } = this;
    const [id, takings, ids] = await link.ask(() => LOOK.run(link.queue, ...this.marker));
    this.marker = [id, takings];
    if (!ids) return false;
    const origins = ids.map((id) => readJobId(id).origin);
    this.left = new Set(left ? origins.filter((origin) => left.has(origin)) : origins);
    return this.left.size === 0;
  }
}
