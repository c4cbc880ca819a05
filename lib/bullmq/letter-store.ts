import { randomUUID } from 'node:crypto';
import type { StoredLetter } from './format.js';
import type { Link } from './link.js';
import { QueueScript } from './script.js';

/** A dead letter as Redis has it. `json` may be of a format that this release cannot read. */
export interface RawLetter {
  readonly id: string;
  readonly json: string;
}

/** A page ends at whichever of these it reaches first. */
const PAGE_LETTERS = 500;
const PAGE_BYTES = 1_000_000;

const COUNT = /* @__PURE__ */ new QueueScript<[], number>(
  ['prioritized'],
  `return redis.call('ZCARD', prioritized)`,
);

/** Turns two positions into scores, which stay valid while letters are added and removed. */
const SCORES = /* @__PURE__ */ new QueueScript<[first: number, last: number], [] | [string, string]>(
  ['prioritized'],
  `
local count, first, last = redis.call('ZCARD', prioritized), tonumber(ARGV[1]), tonumber(ARGV[2])
last = last < 0 and count + last or math.min(last, count - 1)
if last < first then return {} end
local function scoreAt(position) return redis.call('ZRANGE', prioritized, position, position, 'WITHSCORES')[2] end
return {scoreAt(first), scoreAt(last)}
`,
);

const READ = /* @__PURE__ */ new QueueScript<[string, string], [id: string, score: string, json: string][]>(
  ['prioritized'],
  `
local found = redis.call('ZRANGEBYSCORE', prioritized, ARGV[1], ARGV[2], 'WITHSCORES', 'LIMIT', 0, ${PAGE_LETTERS})
local page, bytes = {}, 0
for index = 1, #found, 2 do
  local json = redis.call('HGET', prefix .. found[index], 'data') or ''
  page[#page + 1] = {found[index], found[index + 1], json}
  bytes = bytes + #json
  if bytes >= ${PAGE_BYTES} then break end
end
return page
`,
);

const PRESENT = /* @__PURE__ */ new QueueScript<string[], string[]>(
  ['prioritized'],
  `
local present = {}
for _, id in ipairs(ARGV) do
  if redis.call('ZSCORE', prioritized, id) then present[#present + 1] = id end
end
return present
`,
);

const REMOVE = /* @__PURE__ */ new QueueScript<string[], string[]>(
  ['prioritized'],
  `
local removed = {}
for _, id in ipairs(ARGV) do
  if redis.call('ZREM', prioritized, id) == 1 then
    redis.call('DEL', prefix .. id)
    removed[#removed + 1] = id
  end
end
return removed
`,
);

/** Keeps each dead letter as a job in a BullMQ queue that has no worker, and reads them in pages. */
export class LetterStore {
  constructor(private readonly link: Link) {}

  /** Waits for Redis however long it takes. */
  async add(letters: readonly StoredLetter[]): Promise<void> {
    const queue = await this.link.deadQueue();
    // Jobs with a priority are kept in a sorted set. From a list, each removal would scan all the others.
    await queue.addBulk(
      letters.map((data) => ({ name: 'dead', data, opts: { jobId: randomUUID(), priority: 1 } })),
    );
  }

  count(): Promise<number> {
    return this.run(COUNT);
  }

  /**
   * The letters that are now at the positions `first` to `last`, oldest first. A negative `last` counts from the
   * newest, which is -1. Letters that are added later are left out, so a replay ends even if its records die again.
   */
  async *pages(first: number, last: number): AsyncGenerator<RawLetter[]> {
    const scores = await this.run(SCORES, first, last);
    if (scores.length === 0) return;
    const [lowest, highest] = scores;
    for (let from = lowest; ;) {
      const page = await this.run(READ, from, highest);
      if (page.length === 0) return;
      yield page.map(([id, , json]) => ({ id, json }));
      const [, reached] = page.at(-1)!;
      if (reached === highest) return;
      from = `(${reached}`;
    }
  }

  /** Those of a page that Redis still has. */
  present<Letter extends { id: string }>(letters: readonly Letter[]): Promise<Letter[]> {
    return this.select(PRESENT, letters);
  }

  /** Removes a page, and gives those that nobody else had removed first. */
  remove<Letter extends { id: string }>(letters: readonly Letter[]): Promise<Letter[]> {
    return this.select(REMOVE, letters);
  }

  private async select<Letter extends { id: string }>(
    script: QueueScript<string[], string[]>,
    letters: readonly Letter[],
  ): Promise<Letter[]> {
    if (letters.length === 0) return [];
    const selected = new Set(await this.run(script, ...letters.map(({ id }) => id)));
    return letters.filter(({ id }) => selected.has(id));
  }

  private run<Args extends (string | number)[], Answer>(
    script: QueueScript<Args, Answer>,
    ...args: Args
  ): Promise<Answer> {
    const { link } = this;
    return link.ask(async () => script.run(await link.deadQueue(), ...args));
  }
}
