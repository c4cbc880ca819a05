import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Batched,
  controls,
  Debounce,
  definePolicy,
  delay,
  option,
  parseDuration,
  repeat,
  Throttle,
  wrap,
} from 'resistor-kit';
import { failureOf, never } from '../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

async function timeOf(waiting: Promise<unknown>) {
  const start = performance.now();
  await settle(waiting);
  return performance.now() - start;
}

describe('a user of @oxog/delay', () => {
  it('writes durations as text', async () => {
    expect(parseDuration('5 minutes 30 seconds')).toBe(330_000);
    expect(await timeOf(delay('2m 30s'))).toBe(150_000);
  });

  it('cancels a delay', async () => {
    const controller = new AbortController();
    const waiting = delay('1h', { signal: controller.signal });
    controller.abort('cancelled');
    await expect(waiting).rejects.toBe('cancelled');
  });

  it('has a delay that never ends early', async () => {
    expect(await timeOf(delay(10.2))).toBe(11);
  });

  it('waits until a time, a date or a condition', async () => {
    jest.setSystemTime(new Date(2027, 0, 4, 14, 0));
    expect(await timeOf(delay.until('14:30'))).toBe(1_800_000);
    expect(await timeOf(delay.until(new Date(2027, 0, 4, 14, 31)))).toBe(60_000);
    let checks = 0;
    expect(await timeOf(delay.while(() => ++checks < 3, { interval: 50 }))).toBe(100);
  });

  it('repeats, pauses, resumes and stops', async () => {
    const times: number[] = [];
    const repeater = repeat(() => times.push(performance.now()), 100);
    await advance(250);
    repeater.pause();
    await advance(250);
    repeater.resume();
    await advance(100);
    repeater.stop();
    expect(times).toEqual([100, 200, 600]);
  });

  it('hears of progress', async () => {
    const fractions: number[] = [];
    await settle(delay(400, { onProgress: ({ fraction }) => fractions.push(fraction) }));
    expect(fractions).toEqual([0.25, 0.5, 0.75, 1]);
  });

  it('gives a promise a least and a greatest time', async () => {
    expect(await timeOf(delay.minimum(sleep(10), 500))).toBe(500);
    expect(await timeOf(failureOf(delay.timeout(never(), 300)))).toBe(300);
  });

  it('batches delays onto one timer', async () => {
    const pause = wrap((ids: number[]) => delay(100).then(() => ids), Batched());
    const calls = [1, 2, 3].map((id) => watch(pause([id])));
    await advance(50);
    expect(jest.getTimerCount()).toBe(1);
    await advance(50);
    expect(calls).toMatchObject([1, 2, 3].map((id) => ({ value: [id], at: 100 })));
  });

  it('drops calls with a throttle', async () => {
    const echo = wrap(async (value: number) => value, Throttle({ interval: 100, mode: 'drop' }));
    expect(await Promise.all([echo(1), echo(2)])).toEqual([1, 1]);
    await advance(100);
    expect(await echo(3)).toBe(3);
  });

  it('cancels and flushes a debounce, and tells errors by their code', async () => {
    const save = wrap(async (value: number) => value, Debounce('1s'));
    const cancelled = save(1);
    controls(save).cancel();
    await expect(cancelled).rejects.toMatchObject({ code: 'CANCELLED' });
    const flushed = Promise.all([save(2), save(3)]);
    await controls(save).flush();
    expect([await flushed, performance.now()]).toEqual([[3, 3], 0]);
  });

  it('waits for a frame, and for an idle moment', async () => {
    expect(await timeOf(delay.nextFrame())).toBe(16);
    expect(await timeOf(delay.idle())).toBe(0);
  });

  it('extends the library with a policy in place of a plugin', async () => {
    const AtLeast = definePolicy<{ duration: number }, object, string>({
      name: 'atLeast',
      options: { duration: option.duration },
      shorthand: 'duration',
      create: ({ duration }) => ({ execute: (call, next) => delay.minimum(next(call), duration) }),
    });
    expect(await timeOf(wrap(async () => {}, AtLeast('1s'))())).toBe(1000);
  });
});
