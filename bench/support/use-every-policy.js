// V8 compiles code for the shapes that it has seen. In a process that uses one policy, the core looks faster than it
// is in an application, so the speed cases use them all first.
import assert from 'node:assert/strict';
import * as kit from './kit.js';

const ROUNDS = 20;
const AT_ONCE = 200;

const { Batched, Bulkhead, CircuitBreaker, Coalesce, Debounce, Fallback, Hedge, Retry, Throttle, Timeout } =
  kit;

async function flaky(id) {
  if (id % 50 === 0) throw Object.assign(new Error('Service Unavailable'), { status: 503 });
  return id;
}

/** Sends bursts, some of whose calls fail, through each decorator, a stack of them, and a Resistor. */
export async function useEveryPolicy() {
  const each = () => [
    Fallback(() => 0),
    Retry({ attempts: 2, delay: 0 }),
    Hedge({ after: '1s' }),
    CircuitBreaker({ consecutiveFailures: 1000 }),
    Throttle({ limit: 1e9, interval: '1s' }),
    Bulkhead({ concurrency: 10, priority: (id) => id % 3 }),
    Timeout('1m'),
  ];
  const stacks = [each(), ...each().map((decorator) => [decorator]), [Coalesce()], [Debounce(1)]];
  const resistor = new kit.Resistor(async (ids) => ids, { batchSize: 10, perRecord: true });
  const calls = [
    ...stacks.map((decorators) => kit.decorated(decorators, flaky)),
    kit.decorated([Batched()], async (ids) => ids),
  ];
  for (let round = 0; round < ROUNDS; round++) {
    for (const call of calls) {
      const isBatched = call === calls.at(-1);
      const outcomes = await inOneBurst((id) => call(isBatched ? [id] : id));
      assert.ok(outcomes.filter(({ status }) => status === 'fulfilled').length > AT_ONCE * 0.9);
    }
    await inOneBurst((id) => (id % 2 ? resistor.submit(id) : resistor.push(id)));
  }
  await resistor.close();
}

function inOneBurst(call) {
  return Promise.allSettled(Array.from({ length: AT_ONCE }, (_, id) => call(id)));
}
