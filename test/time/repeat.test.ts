import { getEventListeners } from 'node:events';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, OptionsError, repeat, type Repeater } from 'resistor-kit';
import { advance, liveTimers, sleep, useFakeTime } from '../support/time.js';

describe('repeat', () => {
  let starts: number[];
  let repeater: Repeater;

  /** Repeats `work` every 100 ms, and notes when each run starts. */
  function start(work: () => unknown = () => {}, options = {}) {
    repeater = repeat(() => (starts.push(performance.now()), work()), '100ms', options);
  }

  beforeEach(() => {
    useFakeTime();
    starts = [];
  });
  afterEach(() => repeater?.stop());

  it('runs after each interval, and keeps the process alive', async () => {
    start();
    await advance(350);
    expect(starts).toEqual([100, 200, 300]);
    expect(repeater.state).toBe('running');
    expect(liveTimers()).toHaveLength(1);
  });

  it('makes an immediate run as soon as it has returned', async () => {
    start(undefined, { immediate: true });
    expect(starts).toEqual([]);
    await advance(250);
    expect(starts).toEqual([0, 100, 200]);
  });

  it('does not drift by the time that a run takes', async () => {
    start(() => sleep(30));
    await advance(350);
    expect(starts).toEqual([100, 200, 300]);
  });

  it('does not drift by the rounding of its timers', async () => {
    repeater = repeat(() => starts.push(performance.now()), 2.5);
    await advance(100);
    expect(starts).toHaveLength(40);
    expect(starts.at(-1)).toBe(100);
  });

  it('skips the turns that come during a run', async () => {
    start(() => starts.length === 1 && sleep(250));
    await advance(550);
    expect(starts).toEqual([100, 400, 500]);
  });

  it('does not catch up on turns that a blocked event loop missed', async () => {
    start();
    const clock = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => clock() + 450);
    await advance(300);
    expect(starts).toEqual([550, 600, 700]);
  });

  it('takes no notice of the wall clock', async () => {
    start();
    jest.setSystemTime(Date.now() + 3_600_000);
    await advance(250);
    expect(starts).toEqual([100, 200]);
  });

  it('keeps an interval of 30 days', async () => {
    repeater = repeat(() => starts.push(performance.now()), '30d');
    await advance(5_184_000_000);
    expect(starts).toEqual([2_592_000_000, 5_184_000_000]);
  });

  it('starts no run while paused, and counts the interval from resume', async () => {
    start();
    await advance(150);
    repeater.pause();
    await advance(1000);
    expect(repeater.state).toBe('paused');
    expect(liveTimers()).toEqual([]);
    repeater.resume();
    await advance(200);
    expect(starts).toEqual([100, 1250, 1350]);
  });

  it('does not overlap when it is paused and resumed during a run', async () => {
    start(() => starts.length === 1 && sleep(250));
    await advance(120);
    repeater.pause();
    repeater.resume();
    await advance(400);
    expect(starts).toEqual([100, 420, 520]);
  });

  it('ignores resume while it is running', async () => {
    start();
    await advance(50);
    repeater.resume();
    await advance(200);
    expect(starts).toEqual([100, 200]);
  });

  it('stays stopped, even if a run stopped it', async () => {
    start(() => repeater.stop());
    await advance(150);
    repeater.pause();
    repeater.resume();
    await advance(1000);
    expect(starts).toEqual([100]);
    expect(repeater.state).toBe('stopped');
  });

  it('stops when its signal aborts', async () => {
    const caller = new AbortController();
    start(undefined, { signal: caller.signal });
    await advance(150);
    caller.abort();
    await advance(1000);
    expect(starts).toEqual([100]);
    expect(repeater.state).toBe('stopped');
  });

  it('never runs if its signal has already aborted', async () => {
    start(undefined, { signal: AbortSignal.abort(), immediate: true });
    await advance(1000);
    expect(starts).toEqual([]);
    expect(repeater.state).toBe('stopped');
  });

  it('lets go of its signal when it is stopped', () => {
    const { signal } = new AbortController();
    start(undefined, { signal });
    repeater.stop();
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('hands each failure to onError, and goes on', async () => {
    const failure = new Error('It failed');
    const onError = jest.fn();
    start(() => Promise.reject(failure), { onError });
    await advance(250);
    expect(onError.mock.calls).toEqual([[failure], [failure]]);
  });

  it('logs the message of a failure that nobody hears of, and nothing else of it', async () => {
    const log = jest.spyOn(console, 'error').mockImplementation(() => {});
    start(() => {
      throw Object.assign(new Error('It failed'), { request: { card: '4242' } });
    });
    await advance(150);
    expect(log.mock.calls).toEqual([['[resistor-kit] repeat failed: It failed']]);
  });

  it('logs to the logger given to configure, on one line', async () => {
    const logger = { error: jest.fn() };
    configure({ logger });
    start(() => Promise.reject(new Error('It\nfailed')));
    await advance(150);
    expect(logger.error.mock.calls).toEqual([['repeat failed: It\\u000afailed']]);
  });

  it('logs nothing under a logger of false', async () => {
    const log = jest.spyOn(console, 'error').mockImplementation(() => {});
    configure({ logger: false });
    start(() => Promise.reject(new Error('It failed')));
    await advance(150);
    expect([starts, log.mock.calls]).toEqual([[100], []]);
  });

  it('logs a failure of onError, and goes on', async () => {
    const log = jest.spyOn(console, 'error').mockImplementation(() => {});
    start(() => Promise.reject(new Error('It failed')), { onError: () => Promise.reject(null) });
    await advance(250);
    expect(starts).toEqual([100, 200]);
    expect(log).toHaveBeenCalledWith('[resistor-kit] repeat.onError failed: null');
  });

  it.each([
    ['repeat: fn must be a function, got 100', [100, () => {}]],
    ['repeat: interval must be a duration above 0, got 0', [() => {}, 0]],
    ['did you mean "immediate"?', [() => {}, 100, { imediate: true }]],
  ])('throws for a wrong argument: %s', (message, args) => {
    expect(() => Reflect.apply(repeat, undefined, args)).toThrow(OptionsError);
    expect(() => Reflect.apply(repeat, undefined, args)).toThrow(message);
  });
});
