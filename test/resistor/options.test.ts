import { expect, it } from '@jest/globals';
import { IntervalStrategy, OptionsError, RateLimiterStrategy, Resistor } from 'resistor-kit';

function insert() {}

it.each<[any, string]>([
  [{ threads: 0 }, 'threads must be a whole number from 1 to 1000000, got 0'],
  [{ thread: 2 }, 'thread is not an option (got 2): did you mean "threads"?'],
  [{ buffer: 100 }, 'buffer must be an object, got 100'],
  [{ buffer: { size: 1.5 } }, 'buffer.size must be a whole number of at least 1, got 1.5'],
  [{ buffer: { maxWeight: 5 } }, 'buffer has only one of maxWeight and weigh: give both'],
  [{ buffer: { weigh: () => 1 } }, 'buffer has only one of maxWeight and weigh: give both'],
  [{ limiter: { level: 'each' } }, `limiter.level must be one of 'global', 'thread', got "each"`],
  [
    { limiter: { strategy: RateLimiterStrategy } },
    'limiter.strategy must be an object with a schedule method, such as new RateLimiterStrategy(…), got a function',
  ],
  [
    { limiter: { strategy: null } },
    'limiter.strategy must be an object with a schedule method, such as new RateLimiterStrategy(…), got null',
  ],
  [{ retry: 0 }, 'retry.attempts must be a whole number of at least 1, got 0'],
  [{ overflow: 'drop' }, `overflow must be one of 'reject', 'drop-oldest', got "drop"`],
  [
    { perRecord: true, retry: { retryOnResult: [1] } },
    'retry.retryOnResult cannot judge a list of results: answer with an Error for each record to retry, under perRecord',
  ],
  [
    { autoFlush: { delay: 1, interval: 2 } },
    'autoFlush.delay is another name for autoFlush.interval: give one',
  ],
  [{ retrier: { times: 1 }, retry: 2 }, 'retrier is another name for retry: give one'],
  [{ retries: { timer: -1 } }, 'retries.timer must be a whole number of at least 0, got -1'],
  ['fast', 'options must be an object, got "fast"'],
])('refuses the options %j', (options, message) => {
  expect(() => new Resistor(insert, options)).toThrow(new OptionsError(`insert: ${message}`));
});

it('refuses a worker that is no function', () => {
  expect(() => new Resistor(undefined as any)).toThrow(
    'Resistor: the worker must be a function, got undefined',
  );
});

it('refuses wrong options of a strategy', () => {
  expect(() => new RateLimiterStrategy({ occurrence: 0 })).toThrow(
    /^RateLimiterStrategy: occurrence must be/,
  );
  expect(() => new IntervalStrategy({ interval: -1 })).toThrow(/^IntervalStrategy: interval must be/);
});

it('reads numbers and switches from text', async () => {
  const resistor = new Resistor<number, number>((batch) => batch, {
    threads: '2',
    buffer: { size: ' 2 ' },
    perRecord: 'TRUE' as any,
    retry: ' True ',
    bisect: 'false',
  } as any);
  expect(await Promise.all([resistor.submit(1), resistor.submit(2)])).toEqual([1, 2]);
});

it('refuses a push of several records, rather than lose all but the first', async () => {
  const resistor: any = new Resistor(insert);
  await expect(resistor.push(1, 2)).rejects.toThrow('insert: push takes one record: for more, use pushAll');
  expect(resistor.size).toBe(0);
});
