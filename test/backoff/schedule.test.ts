import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Backoff, OptionsError, type BackoffOptions } from 'resistor-kit';
import { fixRandom } from '../support/flaky.js';

function waits(count: number, options: BackoffOptions) {
  const backoff = new Backoff({ attempts: Infinity, ...options });
  return Array.from({ length: count }, () => backoff.next()!);
}

describe('a schedule', () => {
  it.each<[BackoffOptions, number[]]>([
    [{}, [200, 400, 800, 1600, 3200, 6400, 12_800, 25_600, 30_000, 30_000]],
    [{ delay: '1s', factor: '3' }, [1000, 3000, 9000, 27_000, 30_000]],
    [{ delay: 10, factor: 1 }, [10, 10, 10]],
    [{ delay: 10, backoff: 'linear' }, [10, 20, 30, 40]],
    [{ delay: 10, backoff: 'fibonacci' }, [10, 10, 20, 30, 50, 80]],
    [{ delay: 10, backoff: 'constant' }, [10, 10, 10]],
    [{ backoff: [5, '1s', '2m'] }, [5, 1000, 120_000, 120_000]],
    [{ backoff: [5, '1s'], maxDelay: 300 }, [5, 300, 300]],
    [{ backoff: ({ attempt }) => `${attempt}m` }, [60_000, 120_000]],
    [{ backoff: ({ previousDelay = 1 }) => previousDelay * 10, maxDelay: 500 }, [10, 100, 500, 500]],
    [{ delay: '5m' }, [300_000, 300_000]],
    [{ delay: 100, maxDelay: 50 }, [50, 50]],
    [{ delay: '20s', maxDelay: Infinity }, [20_000, 40_000, 80_000]],
  ])('of %j waits %j', (options, expected) => {
    expect(waits(expected.length, { jitter: 'none', ...options })).toEqual(expected);
  });

  it.each(['exponential', 'fibonacci'] as const)('stays a number when %s growth overflows', (backoff) => {
    expect(waits(2000, { backoff, jitter: 0 }).at(-1)).toBe(30_000);
    expect(waits(2000, { backoff, delay: 0 }).at(-1)).toBe(0);
  });
});

describe('jitter', () => {
  it.each<[BackoffOptions['jitter'], number[]]>([
    [undefined, [800, 1000, 1200]],
    [0.5, [500, 1000, 1500]],
    [' 0.1', [900, 1000, 1100]],
    [1, [0, 1000, 2000]],
    [0, [1000, 1000, 1000]],
    ['none', [1000, 1000, 1000]],
    ['full', [0, 500, 1000]],
    ['equal', [500, 750, 1000]],
    ['decorrelated', [1000, 2000, 3000]],
  ])('of %p spreads a second over %j', (jitter, expected) => {
    const at = (random: number) => {
      fixRandom(random);
      return waits(1, { delay: 1000, jitter })[0];
    };
    expect([0, 0.5, 0.999_999].map(at)).toEqual(expected);
  });

  it('is drawn from the first wait to three times the last when decorrelated', () => {
    fixRandom(0.5);
    expect(waits(5, { delay: 100, jitter: 'decorrelated', maxDelay: 1000 })).toEqual([
      200, 350, 550, 550, 550,
    ]);
  });

  it('keeps waits at the cap spread below it', () => {
    fixRandom(0.75);
    expect(waits(2, { delay: 1000, maxDelay: 1000 })).toEqual([950, 950]);
  });

  it('leaves a list or a function alone unless it is asked for', () => {
    fixRandom(0);
    expect(waits(1, { backoff: [100] })).toEqual([100]);
    expect(waits(1, { backoff: () => 100 })).toEqual([100]);
    expect(waits(1, { backoff: [100], jitter: 'equal' })).toEqual([50]);
  });

  it('may be a function, whose result is capped', () => {
    expect(waits(3, { delay: 100, maxDelay: 300, jitter: (wait) => wait + 7 })).toEqual([107, 207, 300]);
  });

  it('leaves an endless wait endless, and a fractional one exact when it is off', () => {
    expect(waits(1, { delay: Infinity })).toEqual([Infinity]);
    expect(waits(1, { delay: 1.25, jitter: 0 })).toEqual([1.25]);
  });

  it('never takes a wait below zero or past the cap', () => {
    const options = fc.record({
      delay: fc.double({ min: 0, max: 1e6, noNaN: true }),
      maxDelay: fc.double({ min: 0, max: 1e6, noNaN: true }),
      backoff: fc.constantFrom('exponential', 'linear', 'fibonacci', 'constant'),
      jitter: fc.constantFrom(0.2, 1, 'full', 'equal', 'decorrelated'),
    });
    const staysInRange = (given) => waits(30, given).every((wait) => wait >= 0 && wait <= given.maxDelay);
    fc.assert(fc.property(options, staysInRange), { seed: 1 });
  });
});

describe('a wrong schedule', () => {
  const aDuration = "must be a duration such as 500, '1.5s' or '2m 30s'";

  it.each<[object, string]>([
    [{ factor: 0.5 }, 'factor must be a number of at least 1, got 0.5'],
    [{ attempts: 0 }, 'attempts must be a whole number of at least 1, got 0'],
    [{ backoff: [] }, 'backoff must be a list of at least one duration, got an empty list'],
    [{ backoff: [1, -1] }, `backoff[1] ${aDuration}, got -1: it is negative`],
    [
      { backoff: 'square' },
      `backoff must be one of 'exponential', 'linear', 'fibonacci', 'constant', a list of durations or a function, got "square"`,
    ],
    [{ jitter: 20 }, 'jitter must be a number from 0 to 1, got 20'],
    [{ jitter: '-0.1' }, 'jitter must be a number from 0 to 1, got "-0.1"'],
    [
      { jitter: true },
      "jitter must be one of 'none', 'full', 'equal', 'decorrelated', a fraction from 0 to 1 or a function, got true",
    ],
    [{ dely: 1 }, 'dely is not an option (got 1): did you mean "delay"?'],
  ])('%j is refused', (options, message) => {
    expect(() => new Backoff(options)).toThrow(new OptionsError(`Backoff: ${message}`));
  });

  it.each(['backoff', 'jitter'])('is refused when the %s function gives no duration', (name) => {
    expect(() => new Backoff({ [name]: () => NaN }).next()).toThrow(
      new OptionsError(`Backoff.${name}'s result ${aDuration}, got NaN`),
    );
  });
});
