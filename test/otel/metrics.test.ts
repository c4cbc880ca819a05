import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { metrics } from '@opentelemetry/api';
import {
  Bulkhead,
  CircuitBreaker,
  configure,
  controls,
  events,
  Fallback,
  OptionsError,
  Resistor,
  Retry,
  snapshot,
  Throttle,
  Timeout,
  tryRetry,
  wrap,
} from 'resistor-kit';
import { instrument } from 'resistor-kit/otel';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { instrumented, prometheus } from './prometheus.js';

const failure = (fields = {}) => Object.assign(new Error('failed'), fields);
const failing = async () => {
  throw failure({ status: 503 });
};

beforeEach(useFakeTime);

describe('counters', () => {
  it('count retries by cause, recoveries and give-ups', async () => {
    const { scrape } = instrumented();
    const failures = [{ status: 503 }, { code: 'ECONNRESET' }, undefined, { status: 503 }, { status: 404 }];
    class Billing {
      @Retry(3)
      async charge() {
        const fields = failures.shift();
        if (fields) throw failure(fields);
      }
    }

    await settle(new Billing().charge());
    await expect(settle(new Billing().charge())).rejects.toMatchObject({ status: 404 });

    expect(await scrape()).toEqual({
      'retries_total{name="Billing.charge",error_type="503"}': 2,
      'retries_total{name="Billing.charge",error_type="ECONNRESET"}': 1,
      'recoveries_total{name="Billing.charge"}': 1,
      'give_ups_total{name="Billing.charge",error_type="404"}': 1,
    });
  });

  it('count timeouts and the fallbacks that answer for them', async () => {
    const { scrape } = instrumented();
    const hang = () => new Promise(() => {});

    await settle(wrap(hang, Fallback({ value: 0 }), Timeout('1s'))());

    expect(await scrape()).toEqual({
      'timeouts_total{name="hang"}': 1,
      'fallbacks_total{name="hang",error_type="TIMEOUT"}': 1,
    });
  });

  it('count refusals by their code', async () => {
    const { scrape } = instrumented();
    const send = wrap(async function send() {}, Throttle({ mode: 'reject' }));

    await Promise.allSettled([send(), send(), send()]);

    expect(await scrape()).toMatchObject({ 'refusals_total{name="send",error_type="THROTTLED"}': 2 });
  });

  it.each([
    ['a status before a code', failure({ code: 'ERR_BAD_RESPONSE', response: { status: 502 } }), '502'],
    ["a cause's code", new TypeError('fetch failed', { cause: failure({ code: 'EPIPE' }) }), 'EPIPE'],
    ['an SQL state', failure({ code: '40P01' }), '40P01'],
    ['its class, if the code is an id', Object.assign(new RangeError(), { code: 'user-4711' }), 'RangeError'],
    ['nothing of thrown text', 'card 4242 was declined', '_OTHER'],
    ['nothing of a thrown record', { name: 'Alice' }, '_OTHER'],
    ['nothing, if it is undefined', undefined, '_OTHER'],
  ])('name a failure by %s', async (_, error, type) => {
    const { scrape } = instrumented();

    await tryRetry(() => Promise.reject(error), { name: 'job', attempts: 1 });

    expect(await scrape()).toEqual({ [`give_ups_total{name="job",error_type="${type}"}`]: 1 });
  });

  it('name a retried result by its status, or else as a result', async () => {
    const { scrape } = instrumented();
    const results = [new Response(null, { status: 429 }), 'pending'];

    await settle(tryRetry(() => results.shift(), { name: 'poll', attempts: 2, retryOnResult: () => true }));

    expect(await scrape()).toEqual({
      'retries_total{name="poll",error_type="429"}': 1,
      'give_ups_total{name="poll",error_type="result"}': 1,
    });
  });
});

describe('throttles and bulkheads', () => {
  it('show how long the calls that were held waited, in seconds', async () => {
    const { scrape } = instrumented();
    const send = wrap(async function send() {}, Throttle('200ms'));

    await settle(Promise.all([send(), send(), send()]));

    expect(await scrape()).toMatchObject({
      'throttle_wait_count{name="send"}': 2,
      'throttle_wait_sum{name="send"}': expect.closeTo(0.6),
      'throttle_wait_bucket{name="send",le="0.1"}': 0,
      'throttle_wait_bucket{name="send",le="0.25"}': 1,
      'throttle_wait_bucket{name="send",le="0.5"}': 2,
    });
  });

  it('show their depth over all keys, and 0 once the keys are evicted', async () => {
    const { scrape } = instrumented();
    const query = (_tenant: string) => sleep(100);
    const limited = wrap(query, Bulkhead({ concurrency: 1, key: (tenant: string) => tenant }));
    const calls = Promise.all(['a', 'a', 'a', 'b', 'b'].map((tenant) => limited(tenant)));

    expect(await scrape()).toEqual({
      'queue_waiting{name="query",kind="bulkhead"}': 3,
      'queue_running{name="query",kind="bulkhead"}': 2,
    });

    await settle(calls);
    await advance(600_000);
    expect(snapshot().queues).toEqual([]);
    expect(await scrape()).toEqual({
      'queue_waiting{name="query",kind="bulkhead"}': 0,
      'queue_running{name="query",kind="bulkhead"}': 0,
    });
  });

  it('show the limit in force where it adapts', async () => {
    const { scrape } = instrumented();
    const send = wrap(
      async function send(status?: number) {
        if (status) throw failure({ status });
      },
      Throttle({ limit: 100, interval: '1s', adapt: true }),
      Bulkhead({ concurrency: 8, adapt: true }),
    );
    await settle(send());
    expect((await scrape())['queue_limit{name="send",kind="throttle"}']).toBe(100);

    for (let call = 0; call < 5; call++) await settle(send(429)).catch(() => {});

    const limitOf = (kind) =>
      snapshot().queues.find((queue) => queue.name === 'send' && queue.kind === kind)!.limit!;
    expect(limitOf('throttle')).toBeLessThan(100);
    expect(limitOf('bulkhead')).toBeLessThan(8);
    expect(await scrape()).toMatchObject({
      'queue_limit{name="send",kind="throttle"}': limitOf('throttle'),
      'queue_limit{name="send",kind="bulkhead"}': limitOf('bulkhead'),
    });
  });

  it('show each named limit of a throttle that adapts', async () => {
    const { scrape } = instrumented();
    const limits = {
      requests: { limit: 50, interval: '1m' },
      tokens: { limit: 9000, interval: '1m' },
    } as const;
    await settle(wrap(async function ask() {}, Throttle({ adapt: true, limits }))());

    expect(await scrape()).toMatchObject({
      'queue_limit{name="ask",kind="throttle",limit="requests"}': 50,
      'queue_limit{name="ask",kind="throttle",limit="tokens"}': 9000,
    });
  });
});

describe('circuits', () => {
  const states = (closed, open, halfOpen) => ({
    'circuits{name="ping",state="closed"}': closed,
    'circuits{name="ping",state="open"}': open,
    'circuits{name="ping",state="half-open"}': halfOpen,
  });

  it('show their state, and count its changes', async () => {
    const { scrape } = instrumented();
    const ping = async (isUp: boolean) => (isUp ? undefined : failing());
    const guarded = wrap(ping, CircuitBreaker({ consecutiveFailures: 1, openFor: '5s' }));

    await guarded(true);
    expect(await scrape()).toEqual(states(1, 0, 0));
    await guarded(false).catch(() => {});
    expect(await scrape()).toMatchObject(states(0, 1, 0));
    await advance(5000);
    expect(await scrape()).toMatchObject(states(0, 0, 1));
    await guarded(true);

    expect(await scrape()).toEqual({
      ...states(1, 0, 0),
      'circuit_transitions_total{name="ping",state="open"}': 1,
      'circuit_transitions_total{name="ping",state="half-open"}': 1,
      'circuit_transitions_total{name="ping",state="closed"}': 1,
    });
  });

  it('are counted over all keys, and no key, argument or message becomes a label', async () => {
    const { scrape, text } = instrumented();
    const ping = (tenant: string) => Promise.reject(new Error(`${tenant} is down`));
    const key = (tenant: string) => tenant;
    const guarded = wrap(ping, Retry(2), CircuitBreaker({ consecutiveFailures: 1, key }), Throttle({ key }));

    await settle(Promise.allSettled(Array.from({ length: 50 }, (_, index) => guarded(`secret-${index}`))));
    controls(guarded, 'secret-0').reset();

    const series = await scrape();
    expect(series['circuits{name="ping",state="open"}']).toBe(49);
    expect(Object.keys(series).length).toBeLessThan(12);
    expect(await text()).not.toContain('secret');
  });
});

describe('a Resistor', () => {
  it('shows its backlog, its threads and its batches', async () => {
    const { scrape } = instrumented();
    const rows = new Resistor(() => sleep(300), { name: 'rows', threads: 1, buffer: { size: 4 } });
    for (let row = 0; row < 10; row++) rows.tryPush(row);
    await advance(1);

    expect(await scrape()).toMatchObject({
      'queue_waiting{name="rows",kind="resistor"}': 6,
      'queue_running{name="rows",kind="resistor"}': 1,
    });

    await settle(rows.close());
    expect(await scrape()).toMatchObject({
      'queue_waiting{name="rows",kind="resistor"}': 0,
      'batch_size_count{name="rows"}': 3,
      'batch_size_sum{name="rows"}': 10,
      'batch_size_bucket{name="rows",le="2"}': 1,
      'batch_duration_sum{name="rows"}': expect.closeTo(0.9),
    });
  });

  it('shows the records that died, and the dead letters that it still holds', async () => {
    configure({ logger: false });
    const { scrape } = instrumented();
    const audit = new Resistor(failing, { name: 'audit' });
    await audit.pushAll([1, 2, 3]);
    await settle(audit.drain());

    const failed = { 'records_failed_total{name="audit",error_type="503"}': 3 };
    expect(await scrape()).toMatchObject({ ...failed, 'dead_letters{name="audit"}': 3 });
    audit.deadLetters.clear();
    expect(await scrape()).toMatchObject({ ...failed, 'dead_letters{name="audit"}': 0 });
  });

  it('shows an outage, and how long it has lasted, until it ends', async () => {
    configure({ logger: false });
    const { scrape } = instrumented();
    let isUp = false;
    const rows = new Resistor(() => isUp || failing(), { name: 'waits', batchSize: 1, whenDown: 'wait' });
    const outageSeries = async () =>
      Object.fromEntries(Object.entries(await scrape()).filter(([series]) => series.startsWith('outage')));
    expect(await outageSeries()).toEqual({});

    await rows.push(1);
    await advance(90_000);
    const counted = { 'outages_total{name="waits",error_type="503"}': 1 };
    expect(await outageSeries()).toEqual({
      ...counted,
      'outage_elapsed{name="waits"}': expect.closeTo(90, 0),
    });

    isUp = true;
    await settle(rows.drain());
    expect(await outageSeries()).toEqual({ ...counted, 'outage_elapsed{name="waits"}': 0 });
  });

  it('still logs a death that only the metrics hear of', async () => {
    const error = jest.fn();
    configure({ logger: { error } });
    instrumented();
    const orders = new Resistor(failing, { name: 'orders' });

    await orders.push(1);
    await settle(orders.drain());

    expect(error.mock.calls).toEqual([[expect.stringContaining('orders: 1 dead-lettered as failed')]]);
  });
});

describe('instrument', () => {
  const giveUp = () => tryRetry(failing, { name: 'job', attempts: 1 });
  const GIVE_UPS = 'give_ups_total{name="job",error_type="503"}';

  it('records nothing more once it is undone', async () => {
    const { meterProvider, scrape } = prometheus();
    const takeSnapshot = jest.fn(snapshot);
    const undo = instrument(events, takeSnapshot, { meterProvider });
    await giveUp();
    await scrape();

    undo();
    await giveUp();

    expect(await scrape()).toMatchObject({ [GIVE_UPS]: 1 });
    expect(takeSnapshot).toHaveBeenCalledTimes(1);
  });

  it('uses the global provider by default', async () => {
    const { meterProvider, scrape } = prometheus();
    metrics.setGlobalMeterProvider(meterProvider);
    const undo = instrument(events, snapshot);
    metrics.disable();

    await giveUp();
    undo();

    expect(await scrape()).toMatchObject({ [GIVE_UPS]: 1 });
  });

  it('puts its attributes on counters and gauges', async () => {
    const { scrape } = instrumented({ attributes: { app: 'shop' } });
    const idle = new Resistor(() => {}, { name: 'idle' });

    await giveUp();

    expect(await scrape()).toMatchObject({
      'give_ups_total{app="shop",name="job",error_type="503"}': 1,
      'dead_letters{app="shop",name="idle"}': idle.deadLetters.size,
    });
  });

  it('counts a failure whose getters throw, and leaves the call its own error', async () => {
    const { scrape } = instrumented();
    const error = Object.defineProperty(new Error(), 'code', { get: () => JSON.parse('{') });

    const call = watch(wrap(() => Promise.reject(error), Retry(1))());
    await advance();

    expect(call.error).toBe(error);
    expect(Object.keys(await scrape())).toContainEqual(
      expect.stringMatching(/^give_ups.*error_type="Error"/),
    );
  });

  it.each([
    [[{ events, snapshot }], "the first argument must be `events` or Nest's RetryEvents, got an object"],
    [
      [events, snapshot()],
      "the second argument must be the `snapshot` function or Nest's RetryService, got an object",
    ],
    [[events, snapshot, { meterProvider: {} }], 'meterProvider must be a MeterProvider, got an object'],
    [[events, snapshot, { attributes: 'shop' }], 'attributes must be an object of labels, got "shop"'],
    [
      [events, snapshot, { attribute: {} }],
      'attribute is not an option (got an object): did you mean "attributes"?',
    ],
  ])('refuses wrong arguments (%#)', (args, message) => {
    expect(() => (instrument as any)(...args)).toThrow(new OptionsError(`instrument: ${message}`));
  });
});
