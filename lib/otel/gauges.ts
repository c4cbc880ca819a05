import type {
  Attributes,
  BatchObservableResult,
  Meter,
  MetricOptions,
  ObservableGauge,
} from '@opentelemetry/api';
import type { CircuitState, Snapshot } from '../index.js';

const CIRCUIT_STATES: readonly CircuitState[] = ['closed', 'open', 'half-open'];

/** A gauge that combines the amounts with the same labels, such as those of one throttle's keys. By default it sums. */
class Totals {
  readonly gauge: ObservableGauge;
  /** A series stays, at 0, when its key is evicted or its Resistor collected: the SDK would repeat its last value. */
  private readonly series = new Map<string, { labels: Attributes; total: number }>();

  constructor(
    meter: Meter,
    name: string,
    options: MetricOptions,
    private readonly combine = (total: number, amount: number) => total + amount,
  ) {
    this.gauge = meter.createObservableGauge(`resistor_kit.${name}`, options);
  }

  add(amount: number, labels: Record<string, string>): void {
    const id = JSON.stringify(labels);
    const series = this.series.get(id);
    if (series) series.total = this.combine(series.total, amount);
    else this.series.set(id, { labels, total: amount });
  }

  /** Hands over the totals, and starts again from 0. */
  report(result: BatchObservableResult, constant: Attributes): void {
    for (const series of this.series.values()) {
      result.observe(this.gauge, series.total, { ...constant, ...series.labels });
      series.total = 0;
    }
  }
}

/** Makes the gauges, which take one snapshot at each collection. Gives the function that stops them. */
export function observeState(meter: Meter, constant: Attributes, takeSnapshot: () => Snapshot): () => void {
  const summed = (name: string, description: string): Totals => new Totals(meter, name, { description });
  const circuits = summed('circuits', 'Circuits in each state');
  const waiting = summed('queue.waiting', 'Calls or records that wait to start');
  const running = summed('queue.running', 'Bulkhead slots or Resistor threads in use');
  const limits = summed('queue.limit', 'The limit in force of a throttle or bulkhead that adapts');
  const deadLetters = summed('dead_letters', 'Dead letters that a Resistor holds');
  const outage = { description: "How long a Resistor's outage has lasted so far", unit: 's' };
  const outages = new Totals(meter, 'outage.elapsed', outage, Math.max);
  const all = [circuits, waiting, running, limits, deadLetters, outages];

  const collect = (result: BatchObservableResult): void => {
    const snapshot = takeSnapshot();
    for (const { name, state: current } of snapshot.circuits) {
      for (const state of CIRCUIT_STATES) circuits.add(state === current ? 1 : 0, { name, state });
    }
    for (const { name, kind, ...queue } of snapshot.queues) {
      waiting.add(queue.waiting, { name, kind });
      if (queue.running !== undefined) running.add(queue.running, { name, kind });
      if (queue.limit !== undefined) limits.add(queue.limit, { name, kind });
      for (const [limit, value] of Object.entries(queue.limits ?? {}))
        limits.add(value, { name, kind, limit });
    }
    for (const { name, ...resistor } of snapshot.resistors) {
      waiting.add(resistor.waiting, { name, kind: 'resistor' });
      running.add(resistor.running, { name, kind: 'resistor' });
      deadLetters.add(resistor.deadLetters, { name });
      if (resistor.downFor !== undefined) outages.add(resistor.downFor / 1000, { name });
    }
    for (const totals of all) totals.report(result, constant);
  };

  const gauges = all.map(({ gauge }) => gauge);
  meter.addBatchObservableCallback(collect, gauges);
  return () => meter.removeBatchObservableCallback(collect, gauges);
}
