import { describe, expect, it } from '@jest/globals';
import { Backoff } from 'resistor-kit';

const allOf = (backoff: Backoff) => {
  const waits: number[] = [];
  for (let wait = backoff.next(); wait !== undefined; wait = backoff.next()) waits.push(wait);
  return waits;
};

describe('a user of backoff', () => {
  const schedule = { delay: 10, maxDelay: 1000, jitter: 0 };

  it('steps through exponential waits up to a limit', () => {
    expect(allOf(new Backoff({ ...schedule, attempts: 10 }))).toEqual([
      10, 20, 40, 80, 160, 320, 640, 1000, 1000,
    ]);
  });

  it('steps through Fibonacci waits', () => {
    const backoff = new Backoff({ ...schedule, attempts: 13, backoff: 'fibonacci' });
    expect(allOf(backoff)).toEqual([10, 10, 20, 30, 50, 80, 130, 210, 340, 550, 890, 1000]);
  });

  it('resets a spent stepper', () => {
    const backoff = new Backoff(schedule);
    allOf(backoff);
    backoff.reset();
    expect(allOf(backoff)).toEqual([10, 20]);
  });
});
