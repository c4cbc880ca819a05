import type { Attributes, Counter, Histogram, Meter } from '@opentelemetry/api';
import type { ResilienceEvent } from '../index.js';
import { errorTypeOf } from './error-type.js';

// The SDK's own buckets suit milliseconds, and would put every wait in the first few.
const SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];
const RECORDS = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];

/** Makes the counters and histograms, and gives the function that records an event in them. */
export function eventRecorder(meter: Meter, constant: Attributes): (event: ResilienceEvent) => void {
  const counter = (name: string, description: string): Counter =>
    meter.createCounter(`resistor_kit.${name}`, { description });
  const histogram = (name: string, description: string, unit: string, buckets: number[]): Histogram =>
    meter.createHistogram(`resistor_kit.${name}`, {
      description,
      unit,
      advice: { explicitBucketBoundaries: buckets },
    });

  const retries = counter('retries', 'Failed attempts that were retried');
  const giveUps = counter('give_ups', 'Times that retrying ended without success');
  const recoveries = counter('recoveries', 'Calls that succeeded after a retry');
  const timeouts = counter('timeouts', 'Calls and attempts that ran out of time');
  const fallbacks = counter('fallbacks', 'Failures that a fallback answered for');
  const refusals = counter('refusals', 'Calls that a throttle, queue or circuit turned away');
  const transitions = counter('circuit.transitions', 'Changes of a circuit, by the state that it entered');
  const failedRecords = counter(
    'records.failed',
    'Records that were dead-lettered, or whose caller got the failure',
  );
  const outages = counter('outages', 'Times that a Resistor began to wait for its dependency');
  const storeOutages = counter('store.outages', 'Times that the shared store stopped answering');
  const throttleWait = histogram('throttle.wait', 'How long a throttle held a call', 's', SECONDS);
  const batchSize = histogram('batch.size', 'Records in a worker call', '{record}', RECORDS);
  const batchDuration = histogram('batch.duration', 'How long a worker call took', 's', SECONDS);
  const storeDown = meter.createGauge('resistor_kit.store.down', {
    description: '1 while the shared store does not answer',
  });

  return (event) => {
    const labels = { ...constant, name: event.name };
    const withError = (failure: { error?: unknown }): Attributes => ({
      ...labels,
      'error.type': errorTypeOf(failure),
    });

    switch (event.type) {
      case 'retry':
        return retries.add(1, withError(event));
      case 'rejected':
        if (event.records) failedRecords.add(event.records.length, withError(event));
        return giveUps.add(1, withError(event));
      case 'recovered':
        return recoveries.add(1, labels);
      case 'timeout':
        return timeouts.add(1, labels);
      case 'throttled':
        return throttleWait.record(event.waited / 1000, labels);
      case 'fallback':
        return fallbacks.add(1, withError(event));
      case 'refused':
        return refusals.add(1, withError(event));
      case 'circuit.opened':
        return transitions.add(1, { ...labels, state: 'open' });
      case 'circuit.half-opened':
        return transitions.add(1, { ...labels, state: 'half-open' });
      case 'circuit.closed':
        return transitions.add(1, { ...labels, state: 'closed' });
      case 'batch':
        batchSize.record(event.size, labels);
        return batchDuration.record(event.elapsed / 1000, labels);
      case 'outage.started':
        return outages.add(1, withError(event));
      case 'store.down':
        storeOutages.add(1, labels);
        return storeDown.record(1, labels);
      case 'store.up':
        return storeDown.record(0, labels);
    }
  };
}
