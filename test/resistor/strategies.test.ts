import { beforeEach, expect, it } from '@jest/globals';
import { IntervalStrategy, RateLimiterStrategy, Resistor, UnboundStrategy } from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';

const boom = new Error('boom');
const perSecond = (occurrence) => new RateLimiterStrategy({ occurrence, interval: '1s' });

function limited(worker, count, strategy, options: any = {}) {
  const limiter = { strategy, level: options.level };
  const resistor = new Resistor<number, any>(worker, {
    name: 'rows',
    buffer: { size: 1 },
    limiter,
    ...options,
    level: undefined,
  });
  for (const record of range(count)) resistor.tryPush(record);
  return resistor;
}

async function startTimes(duration, count, strategy, options = {}) {
  const worker = spyWorker(duration);
  await settle(limited(worker, count, strategy, options).drain());
  return worker.times();
}

beforeEach(() => {
  useFakeTime();
  captureLog({ defaults: { throttle: { limit: 50, mode: 'reject' } } });
});

it('starts everything at once when unbound', async () => {
  expect(await startTimes(10, 3, new UnboundStrategy())).toEqual([0, 0, 0]);
});

it('keeps to 2 a second with ten free threads', async () => {
  expect(await startTimes(0, 5, perSecond(2))).toEqual([0, 0, 1000, 1000, 2000]);
});

it.each([RateLimiterStrategy, IntervalStrategy])(
  'allows one call a second by default: %p',
  async (Strategy) => {
    expect(await startTimes(0, 3, new Strategy())).toEqual([0, 1000, 2000]);
  },
);

it('gives each thread a limit of its own at the thread level', async () => {
  expect(await startTimes(0, 5, perSecond(1), { level: 'thread', threads: 2 })).toEqual([
    0, 0, 1000, 1000, 2000,
  ]);
});

it('turns to the thread that has rested longest at the thread level', async () => {
  const worker = spyWorker();
  const resistor = limited(worker, 0, perSecond(1), { level: 'thread', threads: 2 });
  for (const record of range(4)) {
    await settle(resistor.submit(record));
    await advance();
  }
  expect(worker.calls).toMatchObject([0, 0, 1000, 1000].map((at, index) => ({ at, threadId: index % 2 })));
});

it('leaves the interval after the end of a call, in failure too', async () => {
  const worker = spyWorker(30, (record) => record === 1 && failWith(boom)());
  await settle(limited(worker, 3, new IntervalStrategy({ interval: 100 }), { threads: 1 }).drain());
  expect(worker.times()).toEqual([0, 130, 260]);
});

it('leaves the interval between the starts of calls that overlap', async () => {
  expect(await startTimes(500, 3, new IntervalStrategy({ interval: 100 }))).toEqual([0, 100, 200]);
});

it('holds retries and the halves of a batch to the limit too', async () => {
  const worker = spyWorker(0, failWith(boom));
  await settle(
    limited(worker, 2, perSecond(1), {
      buffer: { size: 2 },
      bisect: true,
      retry: { attempts: 2, delay: 0 },
    }).drain(),
  );
  expect(worker.times()).toEqual([0, 1000, 2000, 3000]);
});

it('does not count the wait for the limiter towards a timeout', async () => {
  const resistor = limited(spyWorker(10), 3, perSecond(1), { timeout: 50, retry: { timeout: 50 } });
  await settle(resistor.drain());
  expect(resistor.analytics).toMatchObject({ flush: { errors: 0 }, record: { succeeded: 3 } });
});

it('pauses every thread for a Retry-After', async () => {
  const worker = spyWorker(0, (record) => record === 0 && failWith({ status: 429, retryAfterMs: 5000 })());
  await settle(limited(worker, 2, perSecond(1)).drain());
  expect(worker.times()).toEqual([0, 5000]);
});

it('shares one limit between Resistors that are given one strategy', async () => {
  const [strategy, worker] = [perSecond(1), spyWorker()];
  await settle(Promise.all([limited(worker, 1, strategy).drain(), limited(worker, 1, strategy).drain()]));
  expect(worker.times()).toEqual([0, 1000]);
});

it('does not bunch up the calls whose turn came during a pause', async () => {
  const worker = spyWorker();
  const resistor = limited(worker, 3, perSecond(1));
  resistor.pause();
  await advance(10_000);
  resistor.resume();
  await settle(resistor.drain());
  expect(worker.times()).toEqual([0, 10_000, 11_000]);
});

it('lets clear take the records that wait for their turn', async () => {
  const resistor = limited(spyWorker(), 3, perSecond(1));
  await advance();
  expect(resistor.clear()).toEqual([1, 2]);
  await resistor.drain();
  expect(liveTimers()).toEqual([]);
});

it('spends no turn on a record that has expired', async () => {
  const worker = spyWorker(200);
  const resistor = limited(worker, 2, perSecond(2), { threads: 1, maxAge: 100 });
  await advance(300);
  await settle(resistor.submit(2));
  expect(worker.calls).toMatchObject([{ input: 0 }, { input: 2, at: 300 }]);
});

it("tells a user's strategy of each turn, and waits for it", async () => {
  const turns: any[] = [];
  const strategy = {
    async schedule(run, { threadId, size, signal }) {
      turns.push({ threadId, size, aborted: signal.aborted });
      await sleep(size * 10);
      return run();
    },
  };
  expect(await startTimes(0, 5, strategy, { buffer: { size: 3 }, level: 'thread' })).toEqual([20, 30]);
  expect(turns).toEqual([
    { threadId: 0, size: 3, aborted: false },
    { threadId: 1, size: 2, aborted: false },
  ]);
});

it('calls the worker once, and waits for it, when a strategy runs it twice and returns early', async () => {
  const worker = spyWorker(10, () => 'done');
  const resistor = limited(worker, 0, { schedule: (run) => void [run(), run()] });
  expect(await settle(resistor.submit(1))).toBe('done');
  expect(worker.calls).toHaveLength(1);
});

it('fails the records, and never starts them later, when a strategy ends without running them', async () => {
  const worker = spyWorker();
  const resistor = limited(worker, 1, { schedule: (run) => void setTimeout(() => void run(), 10) });
  await advance(100);
  expect(resistor.deadLetters.list()).toMatchObject([
    { attempts: 0, error: { message: 'rows: limiter.strategy ended without calling run' } },
  ]);
  expect(worker.calls).toEqual([]);
});

it('retries when a strategy fails, and does not split the batch for it', async () => {
  let turns = 0;
  const schedule = () => (turns++, failWith(boom)());
  const resistor = limited(spyWorker(), 2, { schedule }, { buffer: { size: 2 }, bisect: true, retry: 2 });
  await settle(resistor.drain());
  expect([turns, resistor.deadLetters.list()]).toMatchObject([2, [{ error: boom }, { error: boom }]]);
});

it('does not start a call whose turn comes after close has cut it off', async () => {
  const worker = spyWorker();
  const resistor = limited(worker, 1, { schedule: (run) => sleep(500).then(run) });
  await settle(resistor.close({ timeout: 100 }));
  await advance(1000);
  expect([worker.calls, resistor.deadLetters.list()]).toMatchObject([
    [],
    [{ reason: 'shutdown', uncertain: false }],
  ]);
});
