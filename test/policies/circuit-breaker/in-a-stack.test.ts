import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  CircuitBreaker,
  CircuitOpenError,
  controls,
  Fallback,
  Hedge,
  Retry,
  Signal,
  Throttle,
  ThrottledError,
  Timeout,
} from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, guarded, heard, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

const down = httpError(503);
const never = new Promise(() => {});
const touchy = (options = {}) => CircuitBreaker({ consecutiveFailures: 1, ...options });

describe('a circuit stays closed', () => {
  it.each<[string, () => unknown[]]>([
    ['time out in a queue', () => [Timeout(100), touchy(), Throttle(1000)]],
    [
      'are refused, whatever failOn says',
      () => [touchy({ failOn: () => true }), Bulkhead({ concurrency: 1, maxQueue: 0 })],
    ],
    ['are slow only with their wait', () => [touchy({ slowCall: 50 }), Bulkhead(1)]],
    ['time out just after a long wait below it', () => [Timeout(100), touchy(), Bulkhead(1)]],
    ['time out just after a long wait above it', () => [Timeout(100), Bulkhead(1), touchy()]],
    ['time out below it just after a long wait', () => [touchy(), Timeout(100), Bulkhead(1)]],
    [
      "pass a retry's deadline just after a long wait",
      () => [touchy(), Retry({ deadline: 100 }), Bulkhead(1)],
    ],
  ])('when calls %s', async (_, stack) => {
    const { call } = guarded(...stack());
    times(5, () => watch(call({ takes: 40 })));
    await advance(200);
    expect(controls(call).state).toBe('closed');
  });
});

describe('a circuit opens', () => {
  it('when an attempt hangs, although the later ones time out in the queue behind it', async () => {
    const { call } = guarded(touchy(), Retry({ timeout: 100, delay: 0 }), Bulkhead(1));
    watch(call({ until: never }));
    await advance(1000);
    expect(controls(call).state).toBe('open');
  });

  it('when the wait was no part of the time that ran out', async () => {
    const { call } = guarded(Bulkhead(1), Timeout(100), touchy());
    const calls = [...times(5, () => call({ takes: 90 })), call({ until: never })];
    await settle(Promise.allSettled(calls));
    expect(controls(call).state).toBe('open');
  });

  it("when the caller's own signal times out during the work", async () => {
    const { call } = guarded(Signal(1), touchy());
    const controller = new AbortController();
    watch(call({ until: never }, controller.signal));
    controller.abort(new DOMException('Time is up', 'TimeoutError'));
    expect(controls(call).state).toBe('open');
  });

  it('on a failure of the dependency, although failOn throws', async () => {
    const { call } = guarded(touchy({ failOn: (error: any) => error.missing.status }));
    await expect(call({ fails: down })).rejects.toThrow(TypeError);
    expect(controls(call).state).toBe('open');
  });

  it('when a call is slow from its start', async () => {
    const { call } = guarded(touchy({ slowCall: 50 }), Bulkhead(1));
    await settle(Promise.all([call({ takes: 10 }), call({ takes: 50 })]));
    expect(controls(call).state).toBe('open');
  });
});

describe('a probe shows nothing', () => {
  it.each([
    ['an abort', new DOMException('The user left', 'AbortError')],
    ['a bug', new ReferenceError('x is not defined')],
  ])('when it ends in %s', async (_, fails) => {
    const { call } = guarded(touchy({ openFor: 100 }));
    watch(call({ fails: down }));
    await advance(100);
    await expect(call({ fails })).rejects.toBe(fails);
    expect(controls(call).state).toBe('half-open');
  });

  it('when a fallback below answers for a call that never started', async () => {
    const fallback = Fallback({ value: 'cached', when: ThrottledError });
    const { call } = guarded(touchy({ openFor: 100 }), fallback, Throttle({ mode: 'reject' }));
    watch(call({ fails: down }));
    await advance(100);
    expect([await call(), controls(call).state]).toEqual(['cached', 'half-open']);
  });
});

describe('an open circuit', () => {
  it.each<[string, () => unknown[]]>([
    ['a throttle', () => [Throttle(100)]],
    ['a throttle and a bulkhead', () => [Throttle(100), Bulkhead(1)]],
    ['a timeout and a throttle', () => [Timeout(5000), Throttle(100)]],
    ['a hedge and a throttle', () => [Hedge(5), Throttle(100)]],
  ])('refuses at once the calls that wait below it, in %s', async (_, below) => {
    const { call, ran } = guarded(touchy(), ...below());
    const calls = times(5, () => watch(call({ takes: 10, fails: down })));
    await advance(10);
    controls(call).forceOpen();
    await advance(1000);
    expect(calls.slice(1)).toMatchObject(times(4, () => ({ at: 10, error: expect.any(CircuitOpenError) })));
    expect([ran.length, controls(call).pending, liveTimers()]).toEqual([1, 0, []]);
  });

  it('empties a bulkhead, and says when to come back', async () => {
    const seen = heard('refused');
    const { call, ran } = guarded(CircuitBreaker({ consecutiveFailures: 3 }), Bulkhead(1));
    const calls = times(50, () => watch(call({ takes: 10, fails: down })));
    await advance(1000);
    expect([ran.length, seen.length]).toEqual([3, 47]);
    expect(calls[49]).toMatchObject({ at: 30, error: { code: 'CIRCUIT_OPEN', retryAfterMs: 30_000 } });
  });

  it('leaves the calls of other keys in the queue', async () => {
    const { call, ran } = guarded(touchy({ key: byKey }), Throttle(100));
    ['a', 'a', 'b', 'a', 'b'].forEach((key) => watch(call({ id: key, key, fails: key === 'a' && down })));
    await advance(1000);
    expect(ran).toEqual(['a', 'b', 'b']);
  });

  it('refuses a later attempt of a retry below it, when that would queue', async () => {
    const { call, ran } = guarded(touchy(), Retry({ backoff: [50] }), Throttle(100));
    const outcome = watch(call({ fails: down }));
    controls(call).forceOpen();
    await advance(1000);
    expect([ran.length, outcome.error.code]).toEqual([1, 'CIRCUIT_OPEN']);
  });

  it('leaves alone a later attempt that waits above it', async () => {
    const { call, starts } = guarded(
      Retry({ attempts: 2, backoff: [10] }),
      Throttle(100),
      touchy({ openFor: 50 }),
    );
    await expect(settle(call({ fails: down }))).rejects.toBe(down);
    expect(starts).toEqual([0, 100]);
  });
});
