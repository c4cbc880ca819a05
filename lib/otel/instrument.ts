import { diag, metrics, type Attributes, type MeterProvider } from '@opentelemetry/api';
import type { Listenable, ResilienceEvent, ResilienceEvents, Snapshot } from '../index.js';
import { invalid, isRecord, readOptions, type Schema } from '../internal.js';
import { eventRecorder } from './event-metrics.js';
import { observeState } from './gauges.js';
import { addSpanEvent } from './span-events.js';

/** The `snapshot` function, or Nest's `RetryService`. */
export type SnapshotSource = (() => Snapshot) | { snapshot(): Snapshot };

/** Options of `instrument`. */
export interface InstrumentOptions {
  /** Where the metrics go. Default: the global provider, which must be set by then. */
  meterProvider?: MeterProvider;
  /** Labels for every metric, to tell apart two applications that share a provider. */
  attributes?: Attributes;
}

type EventListener = (event: ResilienceEvent) => void;

/** The ways to listen to every event: `events` has the first, and Nest's `RetryEvents` the second. */
interface EveryEvent {
  onEvery?(listener: EventListener): () => void;
  events$?: { subscribe(listener: EventListener): { unsubscribe(): void } };
}

const SCHEMA: Schema<InstrumentOptions> = {
  meterProvider(value, path) {
    if (isRecord(value) && typeof value.getMeter === 'function') return value as unknown as MeterProvider;
    throw invalid(path, 'a MeterProvider', value);
  },
  attributes(value, path) {
    if (isRecord(value)) return { ...value } as Attributes;
    throw invalid(path, 'an object of labels', value);
  },
};

/**
 * Records the library's events and state as OpenTelemetry metrics, and adds its events to the active span. Takes `events`
 * and `snapshot`, or Nest's `RetryEvents` and `RetryService`. Gives the function that undoes it.
 */
export function instrument(
  events: Listenable<ResilienceEvents>,
  snapshot: SnapshotSource,
  options?: InstrumentOptions,
): () => void {
  const subscribe = subscriberOf(events);
  const takeSnapshot = readerOf(snapshot);
  const { meterProvider = metrics, attributes = {} } = readOptions(SCHEMA, options, 'instrument:');

  const meter = meterProvider.getMeter('resistor-kit');
  const record = eventRecorder(meter, attributes);
  const stopObserving = observeState(meter, attributes, takeSnapshot);
  const unsubscribe = subscribe((event) => {
    try {
      record(event);
      addSpanEvent(event);
    } catch (error) {
      // rxjs would rethrow it from a timer, and end the process.
      diag.error(`resistor-kit could not record a '${event.type}' event`, error);
    }
  });

  return () => {
    unsubscribe();
    stopObserving();
  };
}

/** Never `on('rejected')`: a Resistor takes that as a promise to deal with its dead letters, and stops logging them. */
function subscriberOf(events: unknown): (listener: EventListener) => () => void {
  const source = (events ?? {}) as EveryEvent;
  if (source.onEvery) return (listener) => source.onEvery!(listener);
  const { events$ } = source;
  if (!events$) throw invalid('instrument: the first argument', "`events` or Nest's RetryEvents", events);
  return (listener) => {
    const subscription = events$.subscribe(listener);
    return () => subscription.unsubscribe();
  };
}

function readerOf(source: SnapshotSource): () => Snapshot {
  if (typeof source === 'function') return source;
  if (typeof source?.snapshot === 'function') return () => source.snapshot();
  throw invalid('instrument: the second argument', "the `snapshot` function or Nest's RetryService", source);
}
