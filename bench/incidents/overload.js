// Incidents in which callers want more than a dependency can do.
import * as scenarios from '../../test/simulation/capacity.js';
import { now, percentile, WorkerPool } from '../../test/simulation/index.js';
import { Bulkhead, Timeout, wrap } from '../support/kit.js';
import {
  bottleneckGroups,
  cockatielBulkhead,
  cockatielForEachTenant,
  opossum,
  PATIENCE,
  pQueueInOrder,
  pQueueNewestFirst,
  pQueueSteered,
} from './overload-peers.js';
import { grid } from './trial.js';

/** 360 calls a second on 18 workers, which stays a whole number when rate and latency are both a third. */
const sized = ({ rate, latency }) => ({ rate: 0.9 * rate, latency });

/** Watches a contender from both sides: what its callers get, and what it sends to the server. */
class Observer {
  #sent = 0;
  #waits = [];

  guard(protect, request) {
    const call = protect((tenant) => (this.#sent++, request(tenant)));
    return async (tenant) => {
      const start = now();
      await call(tenant);
      this.#waits.push(now() - start);
    };
  }

  /** The share of the server's requests whose answer came after the caller had left. */
  get wasted() {
    return 1 - this.#waits.length / this.#sent;
  }

  get medianWait() {
    return percentile(this.#waits, 0.5);
  }
}

const overloadOf = (scenario, seconds) => async (protect, server) => {
  const observer = new Observer();
  const guard = (request) => {
    const call = observer.guard(protect, request);
    return () => call('the only tenant');
  };
  const { used } = await scenario(guard, {
    ...sized(server),
    seconds,
  });
  return { done: used, lost: observer.wasted, aside: observer.medianWait };
};

const figures = {
  done: 'capacity used',
  lost: 'requests answered too late',
  aside: 'median time to an answer, ms',
};

const ours = {
  given: "`@Timeout('1s')` `@Bulkhead({ concurrency: 1000, adapt: true })`",
  protect: (request) => wrap(request, Timeout(PATIENCE), Bulkhead({ concurrency: 1000, adapt: true })),
};

const candidates = [
  ...grid({ limit: [18, 36, 54, 108, 162], queue: [0, 20] }).map(cockatielBulkhead),
  ...grid({ limit: [18, 54] }).map(pQueueNewestFirst),
  ...grid({ slowAfter: [300, 400] }).map(pQueueSteered),
  pQueueInOrder({ limit: 18 }),
  opossum({ capacity: 54 }),
];

export const twiceTheCapacity = {
  id: 'twice-the-capacity',
  title: 'Twice the capacity',
  story: 'A dependency serves 360 calls a second in 50 ms each, and is offered 720. Callers wait for 1 s.',
  figures,
  run: overloadOf(scenarios.twiceTheCapacity, 20),
  ours,
  readme: cockatielBulkhead({ limit: 18 }),
  tuned: [pQueueSteered({ slowAfter: 300 })],
  candidates,
};

export const slowdown = {
  id: 'slowdown',
  title: 'A dependency slows down',
  story:
    'The same dependency takes twice as long for 30 s, and is then offered a quarter more than it can do.',
  figures,
  run: overloadOf(scenarios.slowdown, 30),
  ours,
  readme: opossum({ capacity: 18 }),
  tuned: [pQueueSteered({ slowAfter: 400 })],
  candidates,
};

export const floodingTenant = {
  id: 'flooding-tenant',
  title: 'A tenant floods',
  story:
    'One tenant offers the same dependency three times its capacity. Two others ask for 20% and 25% of it.',
  figures: { ...figures, lost: 'calls of the other tenants lost' },
  async run(protect, server) {
    const observer = new Observer();
    const guard = (_, { workers, work }) => {
      const pool = new WorkerPool({ workers, work });
      return observer.guard(protect, () => pool.request());
    };
    const { used, answered } = await scenarios.floodingTenant(guard, { ...sized(server), seconds: 20 });
    return { done: used, lost: 1 - Math.min(answered.quiet, answered.modest), aside: observer.medianWait };
  },
  ours: {
    given: "`@Timeout('1s')` `@Bulkhead({ concurrency: 1000, adapt: true, fairBy: (tenant) => tenant })`",
    protect: (request) =>
      wrap(
        request,
        Timeout(PATIENCE),
        Bulkhead({ concurrency: 1000, adapt: true, fairBy: (tenant) => tenant }),
      ),
  },
  readme: cockatielBulkhead({ limit: 18 }),
  tuned: [pQueueSteered({ slowAfter: 300 })],
  candidates: [
    ...grid({ limit: [18, 54, 162], each: [18, 54] }).map(cockatielForEachTenant),
    ...grid({ slowAfter: [200, 300, 400] }).map(pQueueSteered),
    pQueueInOrder({ limit: 18 }),
    bottleneckGroups({ limit: 36, each: 18 }),
  ],
};
