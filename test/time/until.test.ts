import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { delay, TimeoutError } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('delay.until a condition', () => {
  it('asks at once and every 200 ms, and resolves with the truthy value', async () => {
    const times: number[] = [];
    expect(await settle(delay.until(() => times.push(performance.now()) === 3 && 'ready'))).toBe('ready');
    expect(times).toEqual([0, 200, 400]);
  });

  it('starts the interval when a slow predicate has answered', async () => {
    const times: number[] = [];
    const slow = async () => {
      times.push(performance.now());
      await sleep(300);
      return times.length === 3;
    };
    await settle(delay.until(slow, { interval: '50ms' }));
    expect(times).toEqual([0, 350, 700]);
  });

  it('gives up after 30 s with a TimeoutError', async () => {
    const wait = watch(delay.until(() => false));
    await advance(30_000);
    expect(wait.error).toBeInstanceOf(TimeoutError);
    expect(wait).toMatchObject({ at: 30_000, error: { timeout: 30_000 } });
  });

  it('times out while the predicate is running, and does not ask again', async () => {
    const predicate = jest.fn(() => sleep(500));
    const wait = watch(delay.until(predicate, { timeout: 100 }));
    await advance(5000);
    expect(wait).toMatchObject({ status: 'rejected', at: 100 });
    expect(predicate).toHaveBeenCalledTimes(1);
  });

  it('keeps asking under a timeout of Infinity', async () => {
    await settle(delay.until(() => performance.now() >= 120_000, { interval: '1m', timeout: Infinity }));
    expect(performance.now()).toBe(120_000);
  });

  it.each([0, 400])('rejects with what the predicate throws at %i ms', async (at) => {
    const failure = new Error('It failed');
    const predicate = () => {
      if (performance.now() === at) throw failure;
    };
    await expect(settle(delay.until(predicate))).rejects.toBe(failure);
  });

  it('never asks if the signal has already aborted', async () => {
    const predicate = jest.fn();
    await expect(delay.until(predicate, { signal: AbortSignal.abort('no') })).rejects.toBe('no');
    expect(predicate).not.toHaveBeenCalled();
  });
});

describe('delay.while', () => {
  it('waits for as long as an async predicate holds', async () => {
    expect(await settle(delay.while(async () => performance.now() < 500))).toBeUndefined();
    expect(performance.now()).toBe(600);
  });

  it('gives up at its timeout', async () => {
    const wait = delay.while(() => true, { timeout: '1s' });
    await expect(settle(wait)).rejects.toThrow('delay.while timed out after 1000 ms');
  });
});

describe('delay.until a time', () => {
  beforeEach(() => void jest.setSystemTime(new Date(2026, 0, 31, 10, 0)));

  it('waits for a date beyond the timeout', async () => {
    await settle(delay.until(new Date(2026, 0, 31, 11, 0), { timeout: '1s' }));
    expect(new Date()).toEqual(new Date(2026, 0, 31, 11, 0));
  });

  it.each([
    ['14:30', new Date(2026, 0, 31, 14, 30)],
    [' 14:30:15 ', new Date(2026, 0, 31, 14, 30, 15)],
    ['2:30pm', new Date(2026, 0, 31, 14, 30)],
    ['2:30\u202fPM', new Date(2026, 0, 31, 14, 30)],
    ['5 p.m.', new Date(2026, 0, 31, 17, 0)],
    ['12:00 PM', new Date(2026, 0, 31, 12, 0)],
    ['12:00 AM', new Date(2026, 1, 1, 0, 0)],
    ['9:00 AM', new Date(2026, 1, 1, 9, 0)],
    ['10:00', new Date(2026, 1, 1, 10, 0)],
  ])('ends when the local clock next shows "%s"', async (time, end) => {
    await settle(delay.until(time));
    expect(new Date()).toEqual(end);
  });

  it.each(['', '9', '24:00', '9:60', '13:00 PM', '0:30 AM', '14.30', '5s', '2026-02-01T09:00'])(
    'refuses "%s"',
    async (time) => {
      await expect(delay.until(time)).rejects.toThrow(
        `delay.until: time must be a time of day such as '14:30' or '9:00 AM', got "${time}"`,
      );
    },
  );
});
