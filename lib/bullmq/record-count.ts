import type { Link } from './link.js';
import { QueueScript } from './script.js';

/**
 * Neighbouring jobs in the waiting list. Jobs leave the list only at its ends, so a run is unchanged for as long as
 * both its ends are in place. `timesTaken` is how often its oldest job had been taken when the run was measured.
 */
type Run = [jobs: number, records: number, newestId: string, oldestId: string, timesTaken: number];

/** The end at which the known runs have changed. */
type ChangedEnd = 'newest' | 'oldest';

type Measurement = ChangedEnd | [newer: Run, older: Run, recordsNotWaiting: number, isComplete: 0 | 1];

/** The most ids that one script reads on each side of the known runs, so that Redis is never blocked for long. */
const PAGE = 2000;

/** Measures the waiting jobs on both sides of the known ones. Gives a `ChangedEnd` if those have changed. */
const MEASURE = /* @__PURE__ */ new QueueScript<[number, string, string, number], Measurement>(
  ['wait', 'active', 'delayed'],
  `
local known, newestId, oldestId, timesTaken = tonumber(ARGV[1]), ARGV[2], ARGV[3], tonumber(ARGV[4])
local page, length = ${PAGE}, redis.call('LLEN', wait)

local function recordsIn(ids)
  local records = 0
  for _, id in ipairs(ids) do records = records + (tonumber(string.match(id, '._(%d+)$')) or 1) end
  return records
end

local function timesTakenOf(id) return tonumber(redis.call('HGET', prefix .. id, 'ats')) or 0 end

local function run(first, last)
  local ids = last >= first and redis.call('LRANGE', wait, first, last) or {}
  if #ids == 0 then return {0, 0, '', '', 0} end
  return {#ids, recordsIn(ids), ids[1], ids[#ids], timesTakenOf(ids[#ids])}
end

local start = 0
-- Redis has LPOS from 6.0.6. Without it the known runs cannot be found, so everything is measured in one step.
if type(redis.pcall('LPOS', wait, '', 'MAXLEN', 1)) == 'table' then
  if known > 0 then return 'oldest' end
  page = length
elseif known > 0 then
  start = redis.call('LPOS', wait, newestId)
  if not start then return 'newest' end
  if redis.call('LINDEX', wait, start + known - 1) ~= oldestId or timesTakenOf(oldestId) ~= timesTaken then
    return timesTakenOf(newestId) > 0 and 'newest' or 'oldest'
  end
end

local after = start + known
local isComplete = start <= page and after + page >= length
local notWaiting = 0
if isComplete then
  notWaiting = recordsIn(redis.call('LRANGE', active, 0, -1)) + recordsIn(redis.call('ZRANGE', delayed, 0, -1))
end
return {run(math.max(0, start - page), start - 1), run(after, after + page - 1), notWaiting, isComplete and 1 or 0}
`,
);

/**
 * Counts the records in Redis. A job's id says how many records it has, and the ids are summed inside Redis. The sums
 * of the waiting jobs are remembered, so a later count reads only the two ends of the list.
 *
 * A counter in Redis would be simpler, but BullMQ's scripts and earlier releases of this package would not update it.
 */
export class RecordCount {
  /** Newest first, with no gaps between them. */
  private known: readonly Run[] = [];

  constructor(private readonly link: Link) {}

  async read(): Promise<number> {
    let runs = this.known;
    for (let toForget = 1; ;) {
      const measurement = await this.measureAround(runs);
      if (typeof measurement === 'string') {
        runs = measurement === 'oldest' ? runs.slice(0, -toForget) : runs.slice(toForget);
        toForget *= 2;
        continue;
      }
      const [newer, older, recordsNotWaiting, isComplete] = measurement;
      runs = withNewer(newer, runs);
      if (isComplete) {
        // The oldest run is not remembered, because the next job that a consumer takes changes it.
        this.known = runs;
        return runs.reduce((sum, [, records]) => sum + records, older[1] + recordsNotWaiting);
      }
      if (older[0] > 0) runs = [...runs, older];
      toForget = 1;
    }
  }

  private measureAround(runs: readonly Run[]): Promise<Measurement> {
    const { link } = this;
    const jobs = runs.reduce((sum, [jobs]) => sum + jobs, 0);
    const [, , newestId = ''] = runs[0] ?? [];
    const [, , , oldestId = '', timesTaken = 0] = runs.at(-1) ?? [];
    return link.ask(() => MEASURE.run(link.queue, jobs, newestId, oldestId, timesTaken));
  }
}

/** Joins small runs, so that frequent counts do not make the list of runs long. */
function withNewer(newer: Run, runs: readonly Run[]): readonly Run[] {
  const [jobs, records, newestId] = newer;
  const [next, ...rest] = runs;
  if (jobs === 0) return runs;
  if (!next || jobs + next[0] > PAGE) return [newer, ...runs];
  return [[jobs + next[0], records + next[1], newestId, next[3], next[4]], ...rest];
}
