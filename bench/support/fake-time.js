import { setImmediate } from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';

const clock = FakeTimers.createClock();

/** Puts the rest of this process's life on fake time. The harness keeps the real clock, which it took on loading. */
export function useFakeTime() {
  const { setTimeout, clearTimeout } = clock;
  Object.assign(globalThis, { setTimeout, clearTimeout, performance: { now: () => clock.now } });
}

/** Moves fake time on, and then lets promises run. */
export async function advance(milliseconds) {
  clock.tick(milliseconds);
  await setImmediate();
}
