import { beforeEach, describe, expect, it } from '@jest/globals';
import { CircuitBreaker, configure, controls, updatePolicy } from 'resistor-kit';
import { advance, useFakeTime } from '../../support/time.js';
import { byKey, guarded, httpError } from '../limits.js';

beforeEach(useFakeTime);

/** Makes a call for each letter: `x` fails, and `.` succeeds. Gives the state after the last. */
async function play(call, outcomes: string, key?: string) {
  for (const outcome of outcomes)
    await call({ key, fails: outcome === 'x' && httpError(503) }).catch(() => {});
  return controls(call, key).state;
}

const openFor = (call) => call().catch((error) => error.retryAfterMs);

describe('a window with a unit', () => {
  it('takes the rate over all calls of that time', async () => {
    const { call } = guarded(CircuitBreaker({ window: '30s' }));
    expect(await play(call, '.'.repeat(50) + 'x'.repeat(49))).toBe('closed');
    expect(await play(call, 'x')).toBe('open');
  });

  it.each([
    [26_000, 'open'],
    [30_000, 'closed'],
  ])('after %d ms leaves the circuit %s', async (pause, state) => {
    const { call } = guarded(CircuitBreaker({ window: '30s', minimumCalls: 25 }));
    await play(call, 'x'.repeat(24));
    await advance(pause);
    expect(await play(call, 'x')).toBe(state);
  });

  it('keeps an unused key for as long as its calls count', async () => {
    const { call } = guarded(CircuitBreaker({ window: '10m', minimumCalls: 2, key: byKey }));
    await play(call, 'x', 'a');
    await advance(300_000);
    expect(await play(call, 'x', 'a')).toBe('open');
  });

  it('is a number of calls when the text has none', async () => {
    expect(await play(guarded(CircuitBreaker({ window: '2' })).call, '....x')).toBe('open');
  });
});

it('doubles openFor after each failed probe up to maxOpenFor, and starts over once closed', async () => {
  const { call } = guarded(CircuitBreaker({ consecutiveFailures: 1, openFor: 100, maxOpenFor: 500 }));
  const lengths: number[] = [];
  for (const outcomes of ['x', 'x', 'x', 'x', 'x', '.x']) {
    await play(call, outcomes);
    lengths.push(await openFor(call));
    await advance(lengths.at(-1));
  }
  expect(lengths).toEqual([100, 200, 400, 500, 500, 100]);
});

it.each<[object, string]>([
  [{ window: '0s' }, 'window must be a number of calls, or a time that is above 0 and finite'],
  [{ window: '3 weeks' }, 'window must be a duration'],
  [{ maxOpenFor: '1s' }, 'maxOpenFor must be at least the openFor of 30000 ms, got 1000'],
])('refuses the options %j', async (options, message) => {
  await expect(guarded(CircuitBreaker(options)).call()).rejects.toThrow(message);
});

describe('updatePolicy', () => {
  function circuitWith(circuitBreaker) {
    configure({ policies: { api: { circuitBreaker } } });
    return guarded(CircuitBreaker({ policy: 'api' })).call;
  }

  it('keeps the latest calls in a window of another size', async () => {
    const call = circuitWith({ window: 10, failureRate: 1 });
    await play(call, '..........xx');
    updatePolicy('api', { circuitBreaker: { window: 3 } });
    expect(await play(call, 'x')).toBe('open');
  });

  it('keeps an open circuit open, for the new openFor', async () => {
    const call = circuitWith({ consecutiveFailures: 1 });
    await play(call, 'x');
    await advance(1000);
    updatePolicy('api', { circuitBreaker: { openFor: 5000 } });
    expect(await openFor(call)).toBe(4000);
  });

  it('closes a circuit that has had as many good probes as it now needs', async () => {
    const call = circuitWith({ consecutiveFailures: 1, openFor: 10, probes: 3 });
    await play(call, 'x');
    await advance(10);
    await play(call, '.');
    updatePolicy('api', { circuitBreaker: { probes: 1 } });
    expect(controls(call).state).toBe('closed');
  });
});
