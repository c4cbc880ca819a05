// 1,000 clients each start a call every second, through one decorated method, while its upstream fails.
import assert from 'node:assert/strict';
import { advance, useFakeTime } from '../support/fake-time.js';
import { CircuitBreaker, decorated, Retry } from '../support/kit.js';

const CLIENTS = 1000;
const PERIOD = 1000;
const ATTEMPTS = 5;

/** The upstream hangs, then crashes and drops all that it holds, then is back. Times are in milliseconds. */
export const OUTAGE = {
  hangsAt: 3000,
  crashesAt: 4000,
  backAt: 15_000,
  endsAt: 25_000,
  slot: 100,
  capacity: 1500,
};

const perSecond = (count) => (count * 1000) / OUTAGE.slot;
const sum = (counts) => counts.reduce((all, count) => all + count, 0);

class Upstream {
  /** The requests that came in each slot. */
  load = new Array(OUTAGE.endsAt / OUTAGE.slot).fill(0);
  #crash = new Promise((resolve) => setTimeout(resolve, OUTAGE.crashesAt));

  async request() {
    const time = performance.now();
    const rate = perSecond(++this.load[Math.floor(time / OUTAGE.slot)]);
    if (time >= OUTAGE.hangsAt && time < OUTAGE.backAt) {
      await this.#crash;
      throw new Error('socket hang up');
    }
    if (rate > OUTAGE.capacity) throw new Error('HTTP 503');
  }
}

/** Park and Miller's generator, so that every run draws the same jitter. */
function seedRandom() {
  let state = 1;
  Math.random = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

async function simulate(decorators) {
  seedRandom();
  useFakeTime();
  const upstream = new Upstream();
  const call = decorated(decorators, async () => upstream.request());

  let open = 0;
  let failedCalls = 0;
  /** When the last call began that failed or had to wait. */
  let lastTroubled = 0;
  async function client() {
    setTimeout(client, PERIOD);
    const start = performance.now();
    open++;
    const failed = await call().then(
      () => false,
      () => true,
    );
    open--;
    if (failed) failedCalls++;
    if (failed || performance.now() > start) lastTroubled = Math.max(lastTroubled, start);
  }

  for (let index = 1; index <= CLIENTS; index++) setTimeout(client, (index * PERIOD) / CLIENTS);
  while (performance.now() + 1 < OUTAGE.endsAt) await advance(1);
  assert.equal(open, 0, 'The simulation must outlast the recovery');

  const whileDown = upstream.load.slice(OUTAGE.crashesAt / OUTAGE.slot, OUTAGE.backAt / OUTAGE.slot);
  return {
    load: upstream.load.map(perSecond),
    loadWhileDown: perSecond(sum(whileDown) / whileDown.length),
    recovery: Math.max(0, lastTroubled - OUTAGE.backAt),
    failedCalls,
  };
}

export const cases = [
  {
    id: 'no-jitter',
    title: "`jitter: 'none'`",
    measure: () => simulate([Retry({ attempts: ATTEMPTS, jitter: 'none' })]),
  },
  { id: 'jitter', title: 'default jitter', measure: () => simulate([Retry(ATTEMPTS)]) },
  {
    id: 'budget',
    title: '`budget: {}`',
    measure: () => simulate([Retry({ attempts: ATTEMPTS, budget: {} })]),
  },
  {
    id: 'circuit',
    title: "`@CircuitBreaker({ openFor: '5s' })`",
    measure: () => simulate([Retry(ATTEMPTS), CircuitBreaker({ openFor: '5s' })]),
  },
];
