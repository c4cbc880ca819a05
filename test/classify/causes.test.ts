import { describe, expect, it } from '@jest/globals';
import { isNetworkError, isServerError, retryAfterOf, statusOf } from 'resistor-kit';
import { errorWith, kindsOf } from './kinds.js';

const reset = () => errorWith({ code: 'ECONNRESET' });
const wrapped = (cause) => new Error('Wrapped', { cause });

describe('the classifiers', () => {
  it('follow causes and the members of an AggregateError', () => {
    expect(isNetworkError(wrapped(new AggregateError([new Error('Other'), wrapped(reset())])))).toBe(true);
  });

  it('give the outermost status, and see a server error at any depth', () => {
    const error = wrapped(errorWith({ status: 404, cause: errorWith({ status: 502 }) }));
    expect(statusOf(error)).toBe(404);
    expect(isServerError(error)).toBe(true);
  });

  it('search all of a cycle, and end', () => {
    const errors: unknown[] = [];
    const error = errorWith({ errors });
    errors.push(error, wrapped(error));
    expect(kindsOf(error)).toEqual([]);
    errors.push(reset());
    expect(isNetworkError(error)).toBe(true);
  });

  it('end in a chain that makes a new cause at each read', () => {
    const endless = () => ({
      get cause() {
        return endless();
      },
    });
    expect(kindsOf(endless())).toEqual([]);
  });

  it('look past a getter that throws', () => {
    const error = Object.defineProperty(wrapped(reset()), 'code', {
      get() {
        throw new Error('Not readable');
      },
    });
    expect(isNetworkError(error)).toBe(true);
  });

  it('read thrown text as a message', () => {
    expect(kindsOf('socket hang up')).toEqual(['message', 'transient']);
    expect(statusOf('HTTP 503')).toBe(503);
  });

  const revoked = Proxy.revocable({}, {});
  revoked.revoke();

  it.each([
    ['undefined', () => undefined],
    ['null', () => null],
    ['a number', () => 503],
    ['a symbol', () => Symbol('failure')],
    ['an object with no prototype', () => Object.create(null)],
    ['a revoked proxy', () => revoked.proxy],
  ])('find nothing in %s', (_, make) => {
    expect(kindsOf(make())).toEqual([]);
    expect(statusOf(make())).toBeUndefined();
    expect(retryAfterOf(make())).toBeUndefined();
  });
});
