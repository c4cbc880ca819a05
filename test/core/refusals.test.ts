import { beforeEach, describe, expect, it } from '@jest/globals';
import { Batched, Bulkhead, CircuitBreaker, controls, Debounce, Hedge, wrap } from 'resistor-kit';
import { failureOf } from '../support/flaky.js';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe.each<[string, any]>([
  ['@Debounce', Debounce(50)],
  ['@Batched', Batched({ autoFlush: { interval: 50 } })],
])('a circuit that opens above %s', (_name, merging) => {
  function byHost() {
    const runs: unknown[] = [];
    const work = (hosts) => (runs.push(hosts), sleep(20).then(() => hosts));
    return { runs, call: wrap(work, CircuitBreaker({ key: ([host]) => host }), merging) };
  }

  it('refuses the calls that wait, and leaves no timer', async () => {
    const { call, runs } = byHost();
    const waiting = [watch(call(['a'])), watch(call(['a']))];
    controls(call, 'a').forceOpen();
    await advance();
    expect(waiting.map(({ error }) => error?.code)).toEqual(['CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
    await advance(100);
    expect([runs, liveTimers()]).toEqual([[], []]);
  });

  it('leaves the callers of another circuit in the run', async () => {
    const { call, runs } = byHost();
    const [a, b] = [watch(call(['a'])), watch(call(['b']))];
    controls(call, 'b').forceOpen();
    await advance(100);
    expect([a.value, b.error.code, runs]).toEqual([['a'], 'CIRCUIT_OPEN', [['a']]]);
  });

  it('lets a run that has started answer', async () => {
    const { call } = byHost();
    const started = watch(call(['a']));
    await advance(60);
    controls(call, 'a').forceOpen();
    await advance(100);
    expect(started.value).toEqual(['a']);
  });
});

it('a refusal that ends a hedge has the real failure as its cause', async () => {
  const failure = new Error('down');
  const work = () => sleep(5).then(() => Promise.reject(failure));
  const call = wrap(work, Hedge(0), CircuitBreaker({ consecutiveFailures: 1 }), Bulkhead(1));
  const error = await settle(failureOf(call()));
  expect([error.code, error.cause]).toEqual(['CIRCUIT_OPEN', failure]);
});
