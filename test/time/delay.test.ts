import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { delay, OptionsError, TimeoutError } from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';

const HOUR = 3_600_000;
const failure = new Error('It failed');
const failAfter = (milliseconds) => sleep(milliseconds).then(() => Promise.reject(failure));
const never = () => new Promise(() => {});

beforeEach(useFakeTime);

describe('delay', () => {
  it.each([
    [0, 0],
    [250, 250],
    ['1.5s', 1500],
    [0.2, 1],
    ['30d', 720 * HOUR],
  ])('given %p, ends after %i ms', async (duration, end) => {
    await settle(delay(duration));
    expect(performance.now()).toBe(end);
  });

  it('keeps the process alive while it waits', async () => {
    const wait = delay(100);
    expect(liveTimers()).toEqual([100]);
    await settle(wait);
  });

  it('never ends for Infinity, and holds no timer', async () => {
    const wait = watch(delay(Infinity));
    await advance(1000 * HOUR);
    expect(wait.status).toBe('pending');
    expect(jest.getTimerCount()).toBe(0);
  });

  it('waits on when its timer fires early', async () => {
    const wait = watch(delay(100));
    const clock = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => clock() - 0.5);
    await advance(100);
    expect(wait.status).toBe('pending');
    await advance(1);
    expect(wait.status).toBe('fulfilled');
  });

  it.each([HOUR, -HOUR])('takes no notice when the wall clock jumps by %i ms', async (jump) => {
    const wait = delay(100);
    jest.setSystemTime(Date.now() + jump);
    await settle(wait);
    expect(performance.now()).toBe(100);
  });

  it.each([
    [5000, 5000],
    [-5000, 0],
  ])('given a date %i ms ahead, ends after %i ms', async (ahead, end) => {
    await settle(delay(new Date(Date.now() + ahead)));
    expect(performance.now()).toBe(end);
  });

  it('does not end before its date when the wall clock is set back', async () => {
    const date = new Date(Date.now() + 100);
    const wait = delay(date);
    jest.setSystemTime(Date.now() - HOUR);
    await settle(wait);
    expect(new Date()).toEqual(date);
  });

  it('reports progress every 100 ms, and at the end', async () => {
    const onProgress = jest.fn();
    await settle(delay(250, { onProgress }));
    expect(onProgress.mock.calls.flat()).toEqual([
      { elapsed: 100, remaining: 150, fraction: 0.4 },
      { elapsed: 200, remaining: 50, fraction: 0.8 },
      { elapsed: 250, remaining: 0, fraction: 1 },
    ]);
  });

  it('reports progress at the interval that it is given', async () => {
    const times: number[] = [];
    await settle(delay('2s', { progressInterval: '1s', onProgress: ({ elapsed }) => times.push(elapsed) }));
    expect(times).toEqual([1000, 2000]);
  });

  it('stops when onProgress aborts it', async () => {
    const caller = new AbortController();
    const onProgress = jest.fn(() => caller.abort(failure));
    const wait = watch(delay('1s', { onProgress, signal: caller.signal }));
    await advance(1000);
    expect(wait).toEqual({ status: 'rejected', error: failure, at: 100 });
    expect(onProgress).toHaveBeenCalledTimes(1);
  });

  it('logs a failure of onProgress and waits on', async () => {
    const log = jest.spyOn(console, 'error').mockImplementation(() => {});
    await settle(delay(200, { onProgress: () => Promise.reject(failure) }));
    expect(performance.now()).toBe(200);
    expect(log).toHaveBeenCalledWith('[resistor-kit] delay.onProgress failed: It failed');
  });

  it('shares one listener among 10,000 waits on a signal, and leaves none', async () => {
    const { signal } = new AbortController();
    const waits = Promise.all(Array.from({ length: 10_000 }, () => delay(10, { signal })));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    jest.advanceTimersByTime(10);
    await waits;
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  it('takes a signal of null as none', async () => {
    await expect(settle(delay(10, { signal: null }))).resolves.toBeUndefined();
  });
});

describe('delay.random', () => {
  it.each([
    [0, 1000],
    [0.25, 1500],
    [0.999_999, 3000],
  ])('on a draw of %d, waits %i ms of 1 to 3 s', async (draw, end) => {
    jest.spyOn(Math, 'random').mockReturnValue(draw);
    await settle(delay.random('1s', '3s'));
    expect(performance.now()).toBe(end);
  });
});

describe('delay.minimum', () => {
  it.each([
    [10, 100],
    [300, 300],
  ])('gives a result that took %i ms after %i ms', async (work, end) => {
    const result = sleep(work).then(() => 'done');
    expect(await settle(delay.minimum(result, 100))).toBe('done');
    expect(performance.now()).toBe(end);
  });

  it('holds back a failure too', async () => {
    await expect(settle(delay.minimum(failAfter(10), 100))).rejects.toBe(failure);
    expect(performance.now()).toBe(100);
  });
});

describe('delay.timeout', () => {
  it('gives a result that comes in time, and drops its timer', async () => {
    expect(await delay.timeout(Promise.resolve('done'), '1h')).toBe('done');
    expect(liveTimers()).toEqual([]);
  });

  it('passes on a failure that comes in time', async () => {
    await expect(settle(delay.timeout(failAfter(10), 100))).rejects.toBe(failure);
  });

  it('rejects with a TimeoutError, and leaves no later failure unhandled', async () => {
    const wait = watch(delay.timeout(failAfter(200), 100));
    await advance(200);
    expect(wait.error).toBeInstanceOf(TimeoutError);
    expect(wait).toMatchObject({ at: 100, error: { timeout: 100 } });
  });

  it.each([
    ['is given', failure],
    ['a function makes', () => failure],
    [
      'a function throws',
      () => {
        throw failure;
      },
    ],
  ])('rejects with the error that %s', async (_, error) => {
    await expect(settle(delay.timeout(never(), 100, { error }))).rejects.toBe(failure);
  });
});

describe.each([
  ['delay', (signal) => delay('1s', { signal })],
  ['delay.random', (signal) => delay.random('1s', '2s', { signal })],
  ['delay.until a condition', (signal) => delay.until(() => false, { signal })],
  ['delay.until a date', (signal) => delay.until(new Date(Date.now() + HOUR), { signal })],
  ['delay.while', (signal) => delay.while(() => true, { signal })],
  ['delay.minimum within its time', (signal) => delay.minimum(never(), '1s', { signal })],
  ['delay.minimum past its time', (signal) => delay.minimum(never(), 1, { signal })],
  ['delay.timeout', (signal) => delay.timeout(never(), '1s', { signal })],
  ['delay.nextFrame', (signal) => delay.nextFrame({ signal })],
])('the signal of %s', (_, start) => {
  it('ends the wait at once with its reason, and nothing is left', async () => {
    const caller = new AbortController();
    const wait = watch(start(caller.signal));
    await advance(10);
    caller.abort(failure);
    await advance();
    expect(wait).toEqual({ status: 'rejected', error: failure, at: 10 });
    expect(jest.getTimerCount()).toBe(0);
    expect(getEventListeners(caller.signal, 'abort')).toEqual([]);
  });

  it('rejects the wait if it has already aborted', async () => {
    await expect(start(AbortSignal.abort(failure))).rejects.toBe(failure);
  });
});

describe('a wrong argument', () => {
  const loose: any = delay;

  it.each([
    ['delay: duration must be a duration', () => loose()],
    ['it is negative', () => delay(-1)],
    ['delay: date must be a valid Date', () => delay(new Date(NaN))],
    ['delay: options must be an object, got "value"', () => loose(1, 'value')],
    ['did you mean "signal"?', () => loose(1, { singal: 1 })],
    ['delay: signal must be an AbortSignal', () => loose(1, { signal: new AbortController() })],
    ['delay: progressInterval must be a duration above 0', () => delay(1, { progressInterval: 0 })],
    ['delay.random: max must be a finite duration of at least min (20 ms)', () => delay.random(20, 10)],
    ['delay.random: max must be a finite duration', () => delay.random(20, Infinity)],
    ['a function, a Date or a time of day, got true', () => loose.until(true)],
    ['delay.until: interval must be a duration', () => delay.until(() => true, { interval: 'often' })],
    ['delay.while: predicate must be a function', () => loose.while(true)],
    ['delay.minimum: promise must be a promise, got 5', () => loose.minimum(5, 5)],
    ['got a function: call it first', () => loose.timeout(never, 5)],
    ['delay.idle: timeout must be a duration', () => delay.idle({ timeout: -1 })],
  ])('rejects with: %s', async (message, start) => {
    const wait = start();
    await expect(wait).rejects.toThrow(OptionsError);
    await expect(wait).rejects.toThrow(message);
  });
});
