import { afterAll, describe, expect, it } from '@jest/globals';
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { CircuitBreaker, configure, Fallback, Resistor, Retry, Throttle, Timeout, wrap } from 'resistor-kit';
import { instrumented } from './prometheus.js';

// On real time, because a fake timer does not carry the context of the code that set it.
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
afterAll(() => context.disable());
const tracer = new BasicTracerProvider().getTracer('test');

/** Runs work in a span of its own, and gives that span's events. */
const traced = (work: () => unknown) =>
  tracer.startActiveSpan('request', async (span) => {
    await work();
    span.end();
    return (span as unknown as ReadableSpan).events.map(({ name, attributes }) => [name, attributes]);
  });

describe('the active span', () => {
  it('gets the events of its call in order, with no key, argument or message', async () => {
    instrumented();
    const charge = (card: string) => Promise.reject(Object.assign(new Error(card), { status: 503 }));
    const guarded = wrap(
      charge,
      Fallback({ value: null }),
      Retry({ delay: 1, jitter: 'none' }),
      CircuitBreaker({ consecutiveFailures: 1, key: (card: string) => card }),
    );

    const name = 'charge';
    expect(await traced(() => guarded('4242'))).toEqual([
      ['resistor_kit.circuit.opened', { name }],
      ['resistor_kit.retry', { name, attempt: 1, delay_ms: 1, 'error.type': '503' }],
      ['resistor_kit.refused', { name, 'error.type': 'CIRCUIT_OPEN' }],
      ['resistor_kit.rejected', { name, attempts: 2, 'error.type': 'CIRCUIT_OPEN' }],
      ['resistor_kit.fallback', { name, 'error.type': 'CIRCUIT_OPEN' }],
    ]);
  });

  it('gets its own wait and timeout, when calls share a queue', async () => {
    instrumented();
    const hang = () => new Promise(() => {});
    const guarded = wrap(hang, Throttle('200ms'), Timeout('300ms'));

    const spans = await Promise.all([1, 2, 3].map(() => traced(() => guarded().catch(() => {}))));

    const waited = ['resistor_kit.throttled', { name: 'hang', waited_ms: expect.any(Number) }];
    const timedOut = ['resistor_kit.timeout', { name: 'hang', timeout_ms: 300 }];
    expect(spans).toEqual([[timedOut], [waited, timedOut], [waited, timedOut]]);
  });

  it('gets nothing of the records of other requests', async () => {
    configure({ logger: false });
    instrumented();
    const rows = new Resistor(() => {}, { capacity: 1, overflow: 'drop-oldest', autoFlush: false });
    rows.pause();
    await rows.push('of another request');

    const events = await traced(async () => {
      await rows.push('mine');
      await rows.close();
    });

    expect(rows.deadLetters.size).toBe(1);
    expect(events).toEqual([]);
  });
});
