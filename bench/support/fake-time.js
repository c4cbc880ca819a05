import { setImmediate } from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';

/** Puts this process on fake time. Gives the function that moves it on, and then lets promises run. */
export function useFakeTime() {
  const clock = FakeTimers.withGlobal(globalThis).createClock();
  const { setTimeout, clearTimeout, performance } = clock;
  Object.assign(globalThis, { setTimeout, clearTimeout, performance });
  return async (milliseconds) => {
    clock.tick(milliseconds);
    await setImmediate();
  };
}
