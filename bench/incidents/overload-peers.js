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

/**
 * Steers a p-queue's `concurrency` by Netflix's AIMD rule: one more for each quick answer while half is in use, and a
 * tenth less for a slow one. Only a call that started after the last cut can cause the next.
 */
function steered(queue, slowAfter, request) {
  let cutAt = -Infinity;
  return async (tenant) => {
    const start = performance.now();
    await request(tenant);
    if (performance.now() - start <= slowAfter) {
      if (queue.pending >= queue.concurrency / 2) queue.concurrency++;
    } else if (start > cutAt) {
      cutAt = performance.now();
      queue.concurrency = Math.max(1, Math.floor(0.9 * queue.concurrency));
    }
  };
}

/** Once the queue holds a quarter of the concurrency, it refuses a tenant who has over half of the open calls. */
export const pQueueSteered = ({ slowAfter }) => ({
  name: 'p-queue',
  given:
    `a timeout, and about 30 lines of glue: \`concurrency\` rises from 18 until answers take ${slowAfter} ms and then falls ` +
    '(AIMD), and once a short queue is full, a tenant with over half of the open calls is refused',
  protect(request) {
    const queue = new PQueue({ concurrency: 18 });
    const send = steered(queue, slowAfter, request);
    const policy = patience();
    const open = {};
    return async (tenant) => {
      open[tenant] ??= 0;
      const isFull = queue.size >= queue.concurrency / 4;
      if (isFull && open[tenant] > (queue.size + queue.pending) / 2) throw new Error('The queue is full');
      open[tenant]++;
      return policy.execute(() => queue.add(() => send(tenant)).finally(() => open[tenant]--));
    };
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
