import { expect, it } from '@jest/globals';
import {
  EVENTS,
  IntervalStrategy,
  RateLimiterStrategy,
  Resistor,
  UnboundStrategy,
  threadIt,
} from 'resistor-kit';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { advance, settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';

it('takes fetch itself as a worker of single records', async () => {
  const server = createServer((request, response) =>
    response.setHeader('connection', 'close').end(request.url),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const resistor = new Resistor(fetch, { buffer: { size: 1 } });
  const response = await resistor.submit(`http://127.0.0.1:${(server.address() as any).port}/page`);
  expect(await response.text()).toBe('/page');
  await resistor.deregister();
  server.close();
});

it.each([
  ['global', () => new UnboundStrategy(), [0, 0, 10, 10]],
  ['global', () => new IntervalStrategy({ interval: 100 }), [0, 110, 220, 330]],
  ['thread', () => new IntervalStrategy({ interval: 100 }), [0, 0, 110, 110]],
  ['global', () => new RateLimiterStrategy({ interval: 100, occurrence: 1 }), [0, 100, 200, 300]],
  ['thread', () => new RateLimiterStrategy({ interval: 100, occurrence: 1 }), [0, 0, 100, 100]],
] as const)('paces two threads at the %s level with %s', async (level, strategy, times) => {
  useFakeTime();
  const worker = spyWorker(10);
  const resistor = new Resistor(worker, {
    threads: 2,
    buffer: { size: 1 },
    limiter: { level, strategy: strategy() },
  });
  await settle(resistor.pushAll(range(4)));
  await settle(resistor.deregister());
  expect(worker.times()).toEqual(times);
});

it('flushes a partial buffer after autoFlush.delay', async () => {
  useFakeTime();
  const worker = spyWorker();
  await new Resistor(worker, { autoFlush: { delay: 250 } }).push(1);
  await advance(1000);
  expect(worker.calls).toMatchObject([{ input: [1], at: 250 }]);
});

it.each([{ retrier: { times: 2 } }, { retries: { timer: 2 } }])(
  'retries any failure at once, holding the thread, and keeps the batch: %j',
  async (options) => {
    useFakeTime();
    captureLog({ defaults: { retry: { jitter: 'decorrelated' } } });
    const bug = new TypeError('bug');
    const worker = spyWorker(0, (record) => record === 'a' && failWith(bug)());
    const resistor = new Resistor(worker, { threads: 1, buffer: { size: 1 }, ...options });
    const heard: any[] = [];
    resistor.on('flush.rejected', (event) => heard.push(event));
    resistor.on('flush.retrying', (event) => heard.push(event));
    await resistor.pushAll(['a', 'b']);
    await resistor.deregister();

    expect(worker.inputs()).toEqual(['a', 'a', 'a', 'b']);
    const counts = [{ errors: 1 }, { retries: 1 }, { errors: 2 }, { retries: 2 }, { errors: 3 }];
    expect(heard).toEqual(counts.map((count) => ({ rejection: bug, records: ['a'], ...count })));
    expect(resistor.deadLetters.list()).toMatchObject([{ record: 'a', attempts: 3 }]);
  },
);

it('takes retrier: false for no retries', async () => {
  const worker = spyWorker(0, failWith(new Error('boom')));
  await expect(new Resistor(worker, { buffer: { size: 1 }, retrier: false }).submit(1)).rejects.toThrow(
    'boom',
  );
  expect(worker.calls).toHaveLength(1);
});

it('runs threadIt on the given number of threads, and counts them', async () => {
  useFakeTime();
  const resistor = threadIt(spyWorker(10), 3);
  await settle(resistor.pushAll(range(7)));
  await settle(resistor.deregister());
  expect(resistor.analytics).toMatchObject({
    flush: { invoked: 7, scheduled: 7, executed: 7, errors: 0, processTime: 70 },
    thread: { active: 0, opened: 7, closed: 7, maximum: 3 },
    record: { received: 7, buffered: 0 },
  });
});

it('takes buffer: false for single records, and names its events in EVENTS', async () => {
  useFakeTime();
  captureLog();
  const worker = spyWorker(0, failWith(new Error('boom')));
  const resistor = new Resistor(worker, { buffer: false, retrier: { times: 1 } });
  const heard = new Map<string, unknown>();
  for (const [name, type] of Object.entries(EVENTS)) resistor.on(type, (event) => heard.set(name, event));
  await resistor.push('a');
  await settle(resistor.deregister());
  expect(worker.inputs()).toEqual(['a', 'a']);
  expect([...heard.keys()].sort()).toEqual(Object.keys(EVENTS).sort());
  expect(heard.get('WORKER_REJECTED')).toMatchObject({ records: ['a'] });
});
