import { beforeEach, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  Bulkhead,
  Coalesce,
  configure,
  OptionsError,
  QueueFullError,
  Signal,
  Throttle,
  TimeoutError,
  UsePolicy,
  withContext,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../../support/time.js';
import { guarded, heard, times } from '../limits.js';

beforeEach(useFakeTime);

/** An id such as `b2` is a call of the group `b` with the priority 2. */
const priority = ({ id }) => Number(id[1] ?? 0);
const fairBy = ({ id }) => id[0];

describe.each([
  ['a bulkhead', (options) => Bulkhead({ concurrency: 1, ...options })],
  ['a throttle', (options) => Throttle({ limit: 1, interval: 100, ...options })],
])('the queue of %s', (_name, limit) => {
  /** Makes the calls behind one that runs, and gives the order in which they started and those that were shed. */
  async function play(options, ids: string) {
    const { call, ran } = guarded(limit(options));
    const all = ['z', ...ids.split(' ')];
    const outcomes = all.map((id) => watch(call({ id, takes: 100 })));
    await advance(100 * all.length);
    expect(liveTimers()).toEqual([]);
    const shed = all.filter((_, index) => outcomes[index]!.error instanceof QueueFullError);
    return [ran.slice(1).join(' '), shed.join(' ')];
  }

  it.each([
    ['the highest priority first, and equals in order', { priority }, 'a1 b5 c0 d5 e1', 'b5 d5 a1 e1 c0', ''],
    ['groups in turns', { fairBy }, 'a1 a2 a3 b1 b2 c1', 'a1 b1 c1 a2 b2 a3', ''],
    ['groups in turns within a priority', { priority, fairBy }, 'c0 a1 a1 b1', 'a1 b1 a1 c0', ''],
    ['all but the newest of the lowest', { priority, maxQueue: 3 }, 'a1 b1 c2 d3', 'd3 c2 a1', 'b1'],
    ['no new call that is not higher', { priority, maxQueue: 2 }, 'a1 b2 c1 d0', 'b2 a1', 'c1 d0'],
    [
      'all but the newest of the longest group',
      { fairBy, maxQueue: 3 },
      'a1 a2 a3 b1 a4 b2',
      'a1 b1 a2',
      'a3 a4 b2',
    ],
  ])('starts %s', async (_, options, ids, ran, shed) => {
    expect(await play(options, ids)).toEqual([ran, shed]);
  });

  it('reports a call that is shed', async () => {
    const seen = heard('refused');
    await play({ priority, maxQueue: 1 }, 'a1 b2');
    const error = new QueueFullError('work: the queue is full, with a maxQueue of 1');
    expect(seen).toEqual([{ type: 'refused', name: 'work', error }]);
  });

  it('ends the wait of a low priority at its queueTimeout', async () => {
    const { call } = guarded(limit({ priority, queueTimeout: 150 }));
    const [, low] = ['z', 'a0'].map((id) => watch(call({ id, takes: 100 })));
    await advance(90);
    const high = ['b1', 'c1'].map((id) => watch(call({ id, takes: 100 })));
    await advance(300);
    expect([low!.at, ...high.map(({ at }) => at)]).toEqual([150, 200, 300]);
    expect(low!.status).toBe('rejected');
  });

  it.each([
    ['priority', NaN, "priority's result must be a number, got NaN"],
    ['priority', undefined, "priority's result must be a number, got undefined"],
    ['fairBy', undefined, "fairBy's result must be text or a number, got undefined"],
  ])('rejects only the call for which %s gives %s', async (option, result, message) => {
    const { call } = guarded(limit({ [option]: ({ id }) => (id === 'bad' ? result : 1) }));
    const calls = ['first', 'bad', 'last'].map((id) => watch(call({ id })));
    await advance(100);
    expect(calls.map(({ value }) => value)).toEqual(['first', undefined, 'last']);
    expect(calls[1]!.error).toBeInstanceOf(OptionsError);
    expect(calls[1]!.error.message).toContain(message);
  });

  it("takes the context's priority, unless it has its own", async () => {
    for (const [options, expected] of [
      [{}, [0, 2, 1]],
      [{ priority: '3' }, [0, 1, 2]],
    ]) {
      const { call, ran } = guarded(limit(options));
      await settle(
        Promise.all(times(3, (id) => withContext({ priority: id }, () => call({ id, takes: 100 })))),
      );
      expect(ran).toEqual(expected);
    }
  });

  describe('with calls that took 100 ms', () => {
    async function start(timeouts: Record<string, number>) {
      const { call, ran } = guarded(limit({}));
      const within = (timeout, id) => watch(withContext({ timeout }, () => call({ id, takes: 100 })));
      within(1000, 'measured');
      await advance(100);
      within(1000, 'running');
      const calls = Object.entries(timeouts).map(([id, timeout]) => within(timeout, id));
      await advance(1000);
      return { calls, ran: ran.slice(2) };
    }

    it('passes over a call that has less left, which ends with its own timeout', async () => {
      const { calls, ran } = await start({ doomed: 150, second: 900, third: 500 });
      expect(ran).toEqual(['second', 'third']);
      expect(calls[0]).toMatchObject({ at: 250, error: expect.any(TimeoutError) });
    });

    it('asks for a margin only once a call has been passed over', async () => {
      expect((await start({ tight: 280, roomy: 900 })).ran).toEqual(['tight', 'roomy']);
      expect((await start({ doomed: 150, tight: 280, roomy: 900 })).ran[0]).toBe('roomy');
    });

    it('starts the call with the most time left when all are doomed, and of equals the first', async () => {
      expect((await start({ least: 120, most: 180, equal: 180, less: 150 })).ran).toEqual(['most']);
    });
  });
});

it('does not pass over a method for good, because one of its calls was slow', async () => {
  configure({ policies: { db: { bulkhead: 1 } } });
  const { call } = guarded(UsePolicy('db'));
  const other = wrap(({ takes }) => sleep(takes), UsePolicy('db'));
  const timed = (takes) => watch(withContext({ timeout: 100 }, () => call({ takes })));
  timed(200);
  await advance(200);
  const outcomes: string[] = [];
  for (let round = 0; round < 12; round++) {
    const calls = [watch(other({ takes: 10 })), timed(1), watch(other({ takes: 200 }))];
    await advance(250);
    outcomes.push(calls[1]!.status);
  }
  expect([outcomes[0], outcomes.at(-1)]).toEqual(['rejected', 'fulfilled']);
});

it('starts a light urgent call that fits, ahead of a heavy one that does not', async () => {
  const { call, starts } = guarded(Throttle({ limit: 3, weight: ({ weight }) => weight, priority }));
  const jobs = [
    { id: 'a', weight: 2 },
    { id: 'b', weight: 3 },
    { id: 'c1', weight: 1 },
  ];
  await settle(Promise.all(jobs.map((job) => call(job))));
  expect(starts).toEqual([0, 0, 1000]);
});

it("lets the methods of one policy differ in priority, and @UsePolicy's outranks the section's", async () => {
  configure({ policies: { api: { bulkhead: { concurrency: 1, priority: 5 } } } });
  const ran: string[] = [];
  const method = (name, options?) => wrap(async () => (ran.push(name), sleep(10)), UsePolicy('api', options));
  const [low, usual, high] = [
    method('low', { priority: 1 }),
    method('usual'),
    method('high', { priority: () => 10 }),
  ];
  await settle(Promise.all([low(), low(), usual(), high()]));
  expect(ran).toEqual(['low', 'high', 'usual', 'low']);
  await expect(method('wrong', { priority: 'first' })()).rejects.toThrow(
    '@UsePolicy.priority must be a number',
  );
});

it('gives a merged run the priority of its caller', async () => {
  const { call, ran } = guarded(Coalesce({ key: ({ id }) => id }), Bulkhead(1));
  await settle(Promise.all(times(3, (id) => withContext({ priority: id }, () => call({ id, takes: 10 })))));
  expect(ran).toEqual([0, 2, 1]);
});

it('starts any mix of priorities in stable order, whichever calls leave', async () => {
  const job = fc.record({ priority: fc.integer({ min: -4, max: 4 }), leaves: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(fc.array(job, { maxLength: 40, size: 'max' }), async (jobs) => {
      const ran: number[] = [];
      const bulkhead = Bulkhead({ concurrency: 1, priority: (id: number) => jobs[id]?.priority ?? 0 });
      const call = wrap(async (id, _signal?) => void ran.push(id), Signal(1), bulkhead);
      const leaving = new AbortController();
      const calls = [
        call(-1),
        ...jobs.map(({ leaves }, id) => call(id, leaves ? leaving.signal : undefined)),
      ];
      leaving.abort();
      await Promise.allSettled(calls);
      const staying = [...jobs.keys()].filter((id) => !jobs[id]!.leaves);
      expect(ran).toEqual([-1, ...staying.sort((a, b) => jobs[b]!.priority - jobs[a]!.priority)]);
    }),
    { seed: 1, numRuns: 50 },
  );
});
