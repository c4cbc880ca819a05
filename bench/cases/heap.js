// What stays on the heap after much use. Each case gives the growth in bytes.
import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { Injectable, Scope } from '@nestjs/common';
import { ContextIdFactory } from '@nestjs/core';
import { RetryModule } from '../../dist/esm/nest/index.js';
import { advance, useFakeTime } from '../support/fake-time.js';
import * as kit from '../support/kit.js';
import { echo } from '../support/loads.js';
import { boot } from '../support/nest.js';

const { Bulkhead, CircuitBreaker, Coalesce, Debounce, Fallback, Retry, Throttle, Timeout } = kit;

const AT_ONCE = 1000;
const WARM_UP = 10_000;
const MINUTE = 60_000;

async function heapUsed() {
  // What a WeakRef has given out lives until the end of the turn.
  await setImmediate();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** Makes `count` calls, a thousand at a time, each with a number of its own. `pause` runs after each thousand. */
async function growthOver(count, call, pause = setImmediate) {
  let next = 0;
  async function use(calls) {
    for (let made = 0; made < calls; made += AT_ONCE) {
      await Promise.all(Array.from({ length: AT_ONCE }, () => call(next++)));
      await pause();
    }
    return heapUsed();
  }
  const before = await use(WARM_UP);
  const after = await use(count);
  // A later use keeps the decorated object alive, or its leaks would be collected with it.
  await call(next);
  return after - before;
}

async function fullStack() {
  let failures = 0;
  async function flaky(id) {
    if (id % 100 !== 0) return id;
    failures++;
    throw new Error('HTTP 503');
  }
  const decorators = [
    Fallback(() => undefined),
    Retry({ attempts: 2, delay: 0, budget: {} }),
    CircuitBreaker({ consecutiveFailures: 1000 }),
    Throttle({ limit: 1e9, interval: '1s' }),
    Bulkhead(100),
    Timeout('1m'),
  ];
  const growth = await growthOver(5_000_000, kit.decorated(decorators, flaky));
  assert.ok(failures >= 100_000, 'Every hundredth call fails twice');
  return growth;
}

/** On fake time, which lets each thousand keys go idle before the next. */
function distinctKeys() {
  useFakeTime();
  const key = (id) => `user-${id}`;
  const decorators = [
    Coalesce({ key }),
    CircuitBreaker({ key }),
    Throttle({ key, limit: 10, interval: '1s' }),
    Bulkhead({ key }),
  ];
  return growthOver(1_000_000, kit.decorated(decorators, echo), () => advance(2 * MINUTE));
}

/** Every call is a tenant of its own, with a priority of its own, and most of them queue. */
function adaptiveLimits() {
  kit.configure({ propagate: true });
  const order = { priority: (id) => id % 10_000, fairBy: (id) => `tenant-${id}` };
  const tokens = { limit: 1e9, interval: '1s', burst: 1e9, weight: () => 4, actualWeight: () => 1 };
  const decorators = [
    Timeout('1m'),
    CircuitBreaker({ window: '30s', maxOpenFor: '5m' }),
    Throttle({ adapt: true, limits: { requests: { limit: 1e9, interval: '1s' }, tokens }, ...order }),
    Bulkhead({ concurrency: 100, adapt: true, ...order }),
  ];
  return growthOver(1_000_000, kit.decorated(decorators, echo));
}

async function requestScoped() {
  const decorators = [Debounce(1), Coalesce(), Retry(), CircuitBreaker(), Bulkhead(), Timeout()];
  const Service = kit.classWith(decorators, echo);
  Injectable({ scope: Scope.REQUEST })(Service);
  const application = await boot({ imports: [RetryModule.forRoot()], providers: [Service] });
  return growthOver(100_000, async (id) => {
    const service = await application.resolve(Service, ContextIdFactory.create());
    assert.equal(await service.call(id), id);
  });
}

const target = 5e6;

export const cases = [
  { id: 'calls', title: '5,000,000 calls through six policies, 1% failing', target, measure: fullStack },
  { id: 'keys', title: '1,000,000 distinct keys in four policies', target, measure: distinctKeys },
  {
    id: 'adaptive',
    title: '1,000,000 tenants under `adapt`, `limits`, `priority`, `fairBy` and `propagate`',
    target,
    measure: adaptiveLimits,
  },
  { id: 'instances', title: '100,000 request-scoped instances', target, measure: requestScoped },
];
