// The peers in an overload. `protect(request)` gives the function to call, whose argument is the tenant.
import Bottleneck from 'bottleneck';
import { bulkhead, timeout, TimeoutStrategy, wrap } from 'cockatiel';
import CircuitBreaker from 'opossum';
import PQueue from 'p-queue';

/** How long a caller waits, whatever the server does. */
export const PATIENCE = 1000;

const patience = () => timeout(PATIENCE, TimeoutStrategy.Aggressive);

export const cockatielBulkhead = ({ limit, queue }) => ({
  name: 'cockatiel',
  given: `a timeout around \`bulkhead(${limit}${queue ? `, ${queue}` : ''})\``,
  protect(request) {
    const policy = wrap(patience(), bulkhead(limit, queue));
    return (tenant) => policy.execute(() => request(tenant));
  },
});

export const cockatielForEachTenant = ({ limit, each }) => ({
  name: 'cockatiel',
  given: `a timeout, a \`bulkhead(${each}, ${each})\` for each tenant, and a shared \`bulkhead(${limit}, 1000)\``,
  protect(request) {
    const shared = bulkhead(limit, 1000);
    const policies = {};
    return (tenant) =>
      (policies[tenant] ??= wrap(patience(), bulkhead(each, each), shared)).execute(() => request(tenant));
  },
});

export const opossum = ({ capacity }) => ({
  name: 'opossum',
  given: `a timeout, \`errorThresholdPercentage: 50\`, \`resetTimeout: 30000\`${capacity ? `, \`capacity: ${capacity}\`` : ''}`,
  protect(request) {
    const options = { timeout: PATIENCE, errorThresholdPercentage: 50, resetTimeout: 30_000, capacity };
    const breaker = new CircuitBreaker(request, options);
    return (tenant) => breaker.fire(tenant);
  },
});

/** A call leaves the queue when its caller does. Once it runs, it keeps its slot until the server has answered. */
function addWithPatience(queue, work, priority) {
  return new Promise((resolve, reject) => {
    const waiting = new AbortController();
    let hasStarted = false;
    const timer = setTimeout(() => {
      const error = new Error('Timed out');
      if (!hasStarted) waiting.abort(error);
      reject(error);
    }, PATIENCE);
    const start = () => ((hasStarted = true), work());
    queue
      .add(start, { priority, signal: waiting.signal })
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

export const pQueueInOrder = ({ limit }) => ({
  name: 'p-queue',
  given: `\`concurrency: ${limit}\`, and a signal that takes a call out of the queue at its timeout`,
  protect(request) {
    const queue = new PQueue({ concurrency: limit });
    return (tenant) => addWithPatience(queue, () => request(tenant), 0);
  },
});

export const pQueueNewestFirst = ({ limit }) => ({
  name: 'p-queue',
  given: `\`concurrency: ${limit}\`, a timeout's signal, and a rising \`priority\`, so that the newest call goes first`,
  protect(request) {
    const queue = new PQueue({ concurrency: limit });
    let calls = 0;
    return (tenant) => addWithPatience(queue, () => request(tenant), calls++);
  },
});

export const bottleneckGroups = ({ limit, each }) => ({
  name: 'Bottleneck',
  given: `a timeout, a \`Group\` of ${each} running and ${each} waiting for each tenant, chained to ${limit} at once`,
  protect(request) {
    const shared = new Bottleneck({ maxConcurrent: limit });
    const group = new Bottleneck.Group({ maxConcurrent: each, highWater: each });
    group.on('created', (limiter) => limiter.chain(shared));
    const policy = patience();
    return (tenant) => policy.execute(() => group.key(tenant).schedule(request, tenant));
  },
});
