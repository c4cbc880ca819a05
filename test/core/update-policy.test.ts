import { beforeEach, describe, expect, it } from '@jest/globals';
import { configure, controls, retry, updatePolicy, UsePolicy, wrap } from 'resistor-kit';
import { advance, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

/** A function under the policy `api`, which notes its runs and gives their number. */
function underPolicy(sections) {
  configure({ policies: { api: sections } });
  const runs: unknown[] = [];
  return { runs, call: wrap(async (id?) => runs.push(id), UsePolicy('api')) };
}

describe('updatePolicy of a debounce with a burst that waits', () => {
  it.each([{ wait: 10 }, { maxWait: 10 }])('brings the run forward to %j', async (debounce) => {
    const { call, runs } = underPolicy({ debounce: '1h' });
    const first = watch(call('a'));
    updatePolicy('api', { debounce });
    await advance(10);
    expect([first.at, runs]).toEqual([10, ['a']]);
  });

  it.each([
    ['is switched off', false],
    ['gains a key', { key: () => 1, leading: true }],
  ])('runs it before any newer call when the section %s', async (_name, debounce: any) => {
    const { call, runs } = underPolicy({ debounce: 50 });
    watch(call('old'));
    updatePolicy('api', { debounce });
    watch(call('new'));
    await advance(100);
    expect(runs).toEqual(['old', 'new']);
  });

  it('leaves it waiting when the update is refused, or is to another section', async () => {
    const { call, runs } = underPolicy({ debounce: 50 });
    const first = watch(call('a'));
    expect(() => updatePolicy('api', { debounce: false, hedge: {} })).toThrow('hedge.after');
    updatePolicy('api', { retry: 2 });
    await advance(100);
    expect([first.at, runs]).toEqual([50, ['a']]);
  });

  it('runs the latest arguments last when trailing is switched off', async () => {
    const { call, runs } = underPolicy({ debounce: 50 });
    watch(call('a'));
    updatePolicy('api', { debounce: { leading: true, trailing: false } });
    const second = watch(call('b'));
    await advance(50);
    await call('c');
    expect([second.value, runs]).toEqual([1, ['b', 'c']]);
  });

  it('leads with the next call if the burst has been flushed', async () => {
    const { call, runs } = underPolicy({ debounce: 50 });
    watch(call('a'));
    await controls(call).flush();
    updatePolicy('api', { debounce: { leading: true, trailing: false } });
    await call('b');
    expect(runs).toEqual(['a', 'b']);
  });
});

it('a trailing call runs before any newer call when its throttle is switched off', async () => {
  const { call, runs } = underPolicy({ throttle: { limit: 1, interval: 50, mode: 'drop', trailing: true } });
  await Promise.all([call('first'), call('old')]);
  updatePolicy('api', { throttle: false });
  await call('new');
  await advance(100);
  expect(runs).toEqual(['first', 'old', 'new']);
});

describe('updatePolicy of a coalesce with kept results', () => {
  it.each([
    ['a ttl that they have not reached keeps them', { ttl: '1m' }, []],
    ['a ttl that they have passed forgets them', { ttl: 5 }, ['b', 'a']],
    ['a lower maxKeys forgets the oldest', { maxKeys: 1 }, ['a']],
    ['a new key forgets them', { key: (id) => (id === 'a' ? 'b' : 'a') }, ['b', 'a']],
  ])('%s', async (_name, coalesce, runAgain) => {
    const { call, runs } = underPolicy({ coalesce: { ttl: '1h', key: String } });
    await Promise.all([call('a'), call('b')]);
    await advance(10);
    updatePolicy('api', { coalesce });
    await call('b');
    await call('a');
    expect(runs.slice(2)).toEqual(runAgain);
  });
});

it('updatePolicy changes a budget that only retry() uses', async () => {
  const budget = { ratio: 0.1, minPerSecond: 10 };
  configure({ skipDelays: true, policies: { api: { retry: { attempts: 2, budget } } } });
  const secondTime = ({ attempt }) => (attempt > 1 ? 'ok' : Promise.reject(new Error('down')));
  expect(await retry(secondTime, { policy: 'api' })).toBe('ok');

  updatePolicy('api', { retry: { budget: { minPerSecond: 0 } } });
  await expect(retry(secondTime, { policy: 'api' })).rejects.toThrow('down');
});

it('a circuit that is switched off reads as closed and cannot be opened, until it is back', () => {
  const circuit = controls(underPolicy({ circuitBreaker: {} }).call);
  circuit.forceOpen();
  updatePolicy('api', { circuitBreaker: false });
  expect(circuit.state).toBe('closed');
  expect(circuit.forceOpen).toThrow('none of its policies has the control forceOpen');

  updatePolicy('api', { circuitBreaker: {} });
  expect(circuit.state).toBe('open');
});
