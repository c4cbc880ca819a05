import { runInNewContext } from 'node:vm';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  CircuitOpenError,
  configure,
  OptionsError,
  Retry,
  retry,
  TimeoutError,
  wrap,
  type RetryOptions,
} from 'resistor-kit';
import { errorWith, failureOf, flaky } from '../../support/flaky.js';

beforeEach(() => configure({ skipDelays: true }));

class Declined extends Error {}
class Stolen extends Declined {}
class Fault {}
function OldStyleError() {}
OldStyleError.prototype = Object.create(Error.prototype);

async function retries(error: unknown, options?: RetryOptions) {
  const work = flaky(1, () => error);
  await retry(work, options).catch((thrown) => expect(thrown).toBe(error));
  return work.times.length === 2;
}

describe('by default', () => {
  it.each([
    ['an unknown error', new Error('odd'), true],
    ['a timeout', new TimeoutError('slow', { timeout: 1 }), true],
    ['a 503', errorWith({ status: 503 }), true],
    ['a 429', errorWith({ status: 429 }), true],
    ['a 404', errorWith({ status: 404 }), false],
    ['a bug', new TypeError('x is not a function'), false],
    ['an open circuit', new CircuitOpenError('open'), false],
  ])('whether %s is retried follows from its kind', async (_, error, expected) => {
    expect(await retries(error)).toBe(expected);
  });
});

describe.each<[string, any, unknown, unknown]>([
  ['a predicate', (error) => error.message === 'yes', new Error('yes'), new Error('no')],
  ['an async predicate', async (error) => error.message === 'yes', new Error('yes'), new Error('no')],
  ['a class', Declined, new Stolen(), new Error()],
  ['a class in a cause', Declined, new Error('', { cause: new Declined() }), new Error('', { cause: 1 })],
  ['a class that is no Error', Fault, new Fault(), {}],
  ['a constructor function', OldStyleError, new (OldStyleError as any)(), new Error()],
  ['a built-in class of another realm', SyntaxError, runInNewContext('new SyntaxError()'), new Error()],
  ['a class, not its name', Declined, new Declined(), new (class Declined extends Error {})()],
  ['a code', ' EBUSY ', errorWith({ code: 'EBUSY' }), errorWith({ code: 'EPIPE' })],
  ['a code in a cause', 'EBUSY', new Error('', { cause: { code: 'EBUSY' } }), new Error('EBUSY')],
  ['an errorCode', 'P1001', errorWith({ errorCode: 'P1001' }), errorWith({ errorCode: ['P1001'] })],
  ['an errno', 1213, errorWith({ errno: 1213 }), errorWith({ errno: 1062 })],
  ['thrown text', 'BUSY', 'BUSY', 'IDLE'],
  ['a status', 503, errorWith({ response: { status: 503 } }), errorWith({ status: 500 })],
  ['a status as text', '503', errorWith({ statusCode: 503 }), errorWith({ statusCode: 500 })],
  ['a list', [async () => false, 'EBUSY', Declined], new Declined(), new Error()],
  ['a list with an async predicate', [async (error) => error === 1, 'EBUSY'], 1, 2],
])('%s', (_, condition, matching, other) => {
  it('in retryOn retries only what matches', async () => {
    expect(await retries(matching, { retryOn: condition })).toBe(true);
    expect(await retries(other, { retryOn: condition })).toBe(false);
  });

  it('in except retries only what does not', async () => {
    expect(await retries(matching, { except: condition })).toBe(false);
    expect(await retries(other, { except: condition })).toBe(true);
  });
});

describe('retryOn and except', () => {
  it('replace the default, and take away from it', async () => {
    const notFound = errorWith({ status: 404 });
    expect(await retries(notFound, { retryOn: 404 })).toBe(true);
    expect(await retries(notFound, { except: Declined })).toBe(false);
    expect(await retries(new Error(), { retryOn: [] })).toBe(false);
  });

  it('let except win', async () => {
    expect(await retries(new Stolen(), { retryOn: Declined, except: Stolen })).toBe(false);
  });

  it('ask a list no further than its first match', async () => {
    const later = jest.fn();
    expect(await retries(new Declined(), { retryOn: [Declined, later] })).toBe(true);
    expect(later).not.toHaveBeenCalled();
  });

  it.each(['retryOn', 'except', 'countOn', 'backoff', 'jitter', 'attempts'])(
    'reject with the error of a %s function that throws',
    async (name) => {
      const [work, bug] = [flaky(), new Error('in the option')];
      const fail = () => {
        throw bug;
      };
      await expect(retry(work, { [name]: fail })).rejects.toBe(bug);
      expect(work.times).toHaveLength(1);
    },
  );

  it('reject with the error of an async predicate', async () => {
    const bug = new Error('in the option');
    await expect(retry(flaky(), { retryOn: () => Promise.reject(bug) })).rejects.toBe(bug);
  });

  const forms = 'a predicate, an error class, an error code, an HTTP status or a list of these';
  const aClass = 'is a class: write (result) => result instanceof …';
  it.each<[object, string]>([
    [{ retryOn: true }, `retryOn must be ${forms}, got true`],
    [{ retryOn: ' ' }, `retryOn must be ${forms}, got " "`],
    [{ except: [503, undefined] }, `except[1] must be ${forms}, got undefined`],
    [{ countOn: 1.5 }, `countOn must be ${forms}, got 1.5`],
    [
      { except: '400,404' },
      'except must be one error code or HTTP status, got "400,404": give several as a list',
    ],
    [
      { retryOnResult: 5 },
      'retryOnResult must be a function, or a list of functions, values and statuses, got 5',
    ],
    [{ retryOnResult: Error }, `retryOnResult ${aClass}`],
    [{ retryOnResult: [null, Declined] }, `retryOnResult[1] ${aClass}`],
  ])('refuse %p', async (options, message) => {
    await expect(retry(flaky(), options)).rejects.toStrictEqual(new OptionsError(`work: retry.${message}`));
  });
});

describe('retryOnResult', () => {
  const giving = (...results: unknown[]) => jest.fn(async () => results.shift());

  it('retries until a predicate, async or not, accepts a result', async () => {
    expect(await retry(giving(1, 2, 3), { retryOnResult: (result) => result !== 2 })).toBe(2);
    expect(await wrap(giving(1, 2, 3), Retry({ retryOnResult: async (result) => result !== 2 }))()).toBe(2);
  });

  it('does not ask retryOn or except about a result', async () => {
    const work = jest.fn(async () => 'busy');
    await retry(work, { retryOnResult: ['busy'], retryOn: () => false, except: () => true });
    expect(work).toHaveBeenCalledTimes(3);
  });

  it('returns the last result when the attempts run out', async () => {
    expect(await retry(giving(1, 2, 3, 4), { retryOnResult: () => true })).toBe(3);
  });

  it('takes a list of values, statuses and predicates', async () => {
    const work = giving(null, undefined, 'busy', { status: 503 }, 503, -1, { status: 200 });
    const retryOnResult = [null, undefined, 'busy', 503, (result) => result === -1];
    expect(await retry(work, { attempts: 9, retryOnResult })).toEqual({ status: 200 });
  });

  it('reads no status from text, and takes no missing status for undefined', async () => {
    expect(await retry(giving('HTTP 503'), { retryOnResult: [503] })).toBe('HTTP 503');
    expect(await retry(giving({}), { retryOnResult: [undefined] })).toEqual({});
  });

  it('ends as the last attempt did when results and errors mix', async () => {
    const retryOnResult = () => true;
    expect(await retry(flaky(2), { retryOnResult })).toBe('ok');
    const lateFailure = ({ attempt }) => (attempt < 3 ? 'pending' : Promise.reject('late'));
    expect(await failureOf(retry(lateFailure, { retryOnResult }))).toBe('late');
  });

  it('rejects with the error of a predicate that throws, and does not repeat the work', async () => {
    const work = giving(1, 2);
    await expect(retry(work, { retryOnResult: () => Promise.reject('bug') })).rejects.toBe('bug');
    expect(work).toHaveBeenCalledTimes(1);
  });
});
