import type { Attributes, BatchObservableResult, Meter, ObservableGauge } from '@opentelemetry/api';
import type { CircuitState, Snapshot } from '../index.js';

const CIRCUIT_STATES: readonly CircuitState[] = ['closed', 'open', 'half-open'];

/** A gauge that adds up all that has the same labels, such as the keys of one throttle. */
class Totals {
  readonly gauge: ObservableGauge;
  /** A series stays, at 0, when its key is evicted or its Resistor collected: the SDK would repeat its last value. */
  private readonly series = new Map<string, { labels: Attributes; total: number }>();

  constructor(meter: Meter, name: string, description: string) {
    this.gauge = meter.createObservableGauge(`resistor_kit.${name}`, { description });
  }

  add(amount: number, labels: Record<string, string>): void {
    const id = JSON.stringify(labels);
    const series = this.series.get(id);
    if (series) series.total += amount;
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
  const circuits = new Totals(meter, 'circuits', 'Circuits in each state');
  const waiting = new Totals(meter, 'queue.waiting', 'Calls or records that wait to start');
  const running = new Totals(meter, 'queue.running', 'Bulkhead slots or Resistor threads in use');
  const deadLetters = new Totals(meter, 'dead_letters', 'Dead letters that a Resistor holds');
  const all = [circuits, waiting, running, deadLetters];

  const collect = (result: BatchObservableResult): void => {
    const snapshot = takeSnapshot();
    for (const { name, state: current } of snapshot.circuits) {
      for (const state of CIRCUIT_STATES) circuits.add(state === current ? 1 : 0, { name, state });
    }
    for (const { name, kind, ...queue } of snapshot.queues) {
      waiting.add(queue.waiting, { name, kind });
      if (queue.running !== undefined) running.add(queue.running, { name, kind });
    }
    for (const { name, ...resistor } of snapshot.resistors) {
      waiting.add(resistor.waiting, { name, kind: 'resistor' });
      running.add(resistor.running, { name, kind: 'resistor' });
      deadLetters.add(resistor.deadLetters, { name });
    }
    for (const totals of all) totals.report(result, constant);
  };

  const gauges = all.map(({ gauge }) => gauge);
  meter.addBatchObservableCallback(collect, gauges);
  return () => meter.removeBatchObservableCallback(collect, gauges);
}
