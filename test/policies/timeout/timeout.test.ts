import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Bulkhead,
  CircuitBreaker,
  configure,
  OptionsError,
  Retry,
  Signal,
  Throttle,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { failureOf, flaky, hear, never } from '../../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../../support/time.js';

beforeEach(useFakeTime);

describe('@Timeout', () => {
  it('rejects with a TimeoutError, aborts the signal and sends an event', async () => {
    const heard = hear('timeout');
    let given: AbortSignal | undefined;
    class Billing {
      @Timeout('2s')
      charge(@Signal() signal?: AbortSignal) {
        given = signal;
        return never();
      }
    }
    const call = watch(new Billing().charge());
    await advance(1999);
    expect([call.status, given!.aborted]).toEqual(['pending', false]);
    await advance(1);
    expect(call.error).toStrictEqual(
      new TimeoutError('Billing.charge timed out after 2000 ms', { timeout: 2000 }),
    );
    expect(call.error).toMatchObject({ code: 'TIMEOUT', timeout: 2000 });
    expect(given!.reason).toBe(call.error);
    expect(heard).toEqual([{ type: 'timeout', name: 'Billing.charge', timeout: 2000 }]);
  });

  it.each([
    [undefined, 30_000],
    [50, 50],
    [{ duration: '1.5s' }, 1500],
    ['30d', 30 * 86_400_000],
  ])('of %j allows %i ms', async (options, allowed) => {
    await settle(failureOf(wrap(never, Timeout(options))()));
    expect(performance.now()).toBe(allowed);
  });

  it('takes its duration from the defaults, or a named policy', async () => {
    configure({ defaults: { timeout: 10 }, policies: { slow: { timeout: { duration: 70 } } } });
    const calls = [Timeout(), Timeout({ policy: 'slow' })].map((timeout) => watch(wrap(never, timeout)()));
    await advance(100);
    expect(calls.map(({ at }) => at)).toEqual([10, 70]);
  });

  it('of Infinity sets no timer', async () => {
    configure({ defaults: { timeout: 10 } });
    const call = watch(wrap(never, Timeout(Infinity))());
    await advance();
    expect([call.status, jest.getTimerCount()]).toEqual(['pending', 0]);
  });

  it('refuses a duration of 0', async () => {
    await expect(wrap(flaky(0), Timeout(0))()).rejects.toStrictEqual(
      new OptionsError('work: timeout.duration must be a duration above 0, got 0: Infinity means never'),
    );
  });

  it('passes on an outcome that comes in time, with no timer left and the signal unfired', async () => {
    const work = flaky(1);
    const spy = jest.fn(work);
    const bounded = wrap(spy, Timeout('1h'), Signal(0));
    expect(await failureOf(bounded())).toBe(work.errors[0]);
    expect(await bounded()).toBe('ok');
    expect(jest.getTimerCount()).toBe(0);
    expect(spy.mock.calls.map(([signal]) => signal.aborted)).toEqual([false, false]);
  });

  it('times each call from its own start', async () => {
    const bounded = wrap(never, Timeout(100));
    const first = watch(bounded());
    await advance(30);
    const second = watch(bounded());
    await advance(200);
    expect([first.at, second.at]).toEqual([100, 130]);
  });

  it('keeps its own error when the method rejects on the abort, or later', async () => {
    const onAbort = (signal?: AbortSignal) =>
      new Promise((_, reject) => signal!.addEventListener('abort', reject));
    const late = () => sleep(20).then(() => Promise.reject(new Error('late')));
    const calls = [onAbort, late].map((work) => watch(wrap(work, Timeout(10), Signal(0))()));
    await advance(20);
    expect(calls.map(({ error }) => error.code)).toEqual(['TIMEOUT', 'TIMEOUT']);
  });

  it.each([3_600_000, -3_600_000])('ignores a jump of the wall clock by %i ms', async (jump) => {
    const call = watch(wrap(never, Timeout(100))());
    jest.setSystemTime(Date.now() + jump);
    await advance(100);
    expect(call.at).toBe(100);
  });
});

describe("@Timeout and the caller's signal", () => {
  it('rejects with the reason of an abort, which is no timeout', async () => {
    const heard = hear('timeout');
    const controller = new AbortController();
    const work = jest.fn(never);
    const call = watch(wrap(work, Timeout(100), Signal(0))(controller.signal));
    await advance(10);
    controller.abort('stop');
    await advance(200);
    expect(call).toEqual({ status: 'rejected', error: 'stop', at: 10 });
    expect(work.mock.calls[0]![0].reason).toBe('stop');
    expect(heard).toEqual([]);
  });

  it('leaves no timer when the method aborts it before returning', async () => {
    const controller = new AbortController();
    const work = (_: AbortSignal) => never(controller.abort('stop'));
    await expect(wrap(work, Timeout(100), Signal(0))(controller.signal)).rejects.toBe('stop');
    expect(jest.getTimerCount()).toBe(0);
  });

  it('neither aborts it nor leaves a listener on it', async () => {
    const { signal } = new AbortController();
    await settle(failureOf(wrap(never, Timeout(100), Signal(0))(signal)));
    expect([signal.aborted, getEventListeners(signal, 'abort')]).toEqual([false, []]);
  });
});

describe('@Timeout in a stack', () => {
  it('below @Retry bounds each attempt, and each gets a fresh signal', async () => {
    const abortedAtStart: boolean[] = [];
    const work = (signal?: AbortSignal) => never(abortedAtStart.push(signal!.aborted));
    await settle(failureOf(wrap(work, Retry({ backoff: [10] }), Timeout(100), Signal(0))()));
    expect(performance.now()).toBe(320);
    expect(abortedAtStart).toEqual([false, false, false]);
  });

  it('above @Retry bounds the whole call, and no further attempt starts', async () => {
    const work = flaky();
    const call = watch(wrap(work, Timeout(150), Retry({ attempts: 9, backoff: [100] }))());
    await advance(1000);
    expect(call).toMatchObject({ error: { code: 'TIMEOUT' }, at: 150 });
    expect(work.times).toEqual([0, 100]);
  });

  it.each([
    ['the first attempt', never, 1],
    ['a wait', flaky(), 1],
    ['a later attempt', jest.fn(never).mockRejectedValueOnce(new Error()), 2],
  ])('above @Retry makes it give up during %s', async (during, work, attempts) => {
    const heard = hear('rejected');
    const call = watch(wrap(work, Timeout(100), Retry({ backoff: [during === 'a wait' ? 500 : 5] }))());
    await advance(100);
    expect(heard).toMatchObject([{ attempts, error: call.error }]);
  });

  it('below a breaker makes a hang count, and the open circuit ends a retry above', async () => {
    const work = jest.fn(never);
    const guarded = wrap(work, Retry(9), CircuitBreaker({ consecutiveFailures: 2 }), Timeout(100));
    expect((await settle(failureOf(guarded()))).code).toBe('CIRCUIT_OPEN');
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('above a throttle keeps a queued call from ever running', async () => {
    const work = flaky(0);
    const bounded = wrap(work, Timeout(100), Throttle('1s'));
    const calls = [watch(bounded()), watch(bounded())];
    await advance(5000);
    expect(calls).toMatchObject([{ value: 'ok' }, { error: { code: 'TIMEOUT' }, at: 100 }]);
    expect(work.times).toEqual([0]);
  });

  it('below a bulkhead leaves the slot taken until the work really ends', async () => {
    const starts: number[] = [];
    const work = () => {
      starts.push(performance.now());
      return sleep(300);
    };
    const bounded = wrap(work, Bulkhead(1), Timeout(100));
    const calls = [watch(bounded()), watch(bounded())];
    await advance(600);
    expect(starts).toEqual([0, 300]);
    expect(calls.map(({ at }) => at)).toEqual([100, 400]);
  });

  it.each([
    [50, 100],
    [100, 50],
  ])('of %i ms above one of %i ms fires once, for the shorter', async (outer, inner) => {
    const heard = hear('timeout');
    const call = watch(wrap(never, Timeout(outer), Timeout(inner))());
    await advance(200);
    expect(call.error.timeout).toBe(50);
    expect(heard).toHaveLength(1);
  });
});
