import { expect, it } from '@jest/globals';
import { Bulkhead, CircuitBreaker, controls, events, Timeout, TimeoutError, wrap } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../../support/time.js';

it('keeps its queue whole when a listener cancels a waiting call that is being aborted', async () => {
  useFakeTime();
  const slot = Bulkhead({ concurrency: 1 });
  const work = wrap(sleep, Timeout(10), CircuitBreaker({ consecutiveFailures: 2 }), slot);
  events.once('circuit.opened', () => controls(work).cancel());

  // The second timeout opens the circuit while its own call is still in the queue.
  const calls = [work(50), work(50)].map(watch);
  await advance(50);
  expect(calls.map(({ error }) => error)).toEqual([expect.any(TimeoutError), expect.any(TimeoutError)]);
  expect(controls(work).pending).toBe(0);

  controls(work).reset();
  await expect(settle(work(1))).resolves.toBeUndefined();
});
