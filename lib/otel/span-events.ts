import { trace, type Attributes } from '@opentelemetry/api';
import type { ResilienceEvent } from '../index.js';
import { errorTypeOf } from './error-type.js';

/** The fields that a span gets, and their names there. Only listed fields are copied, so no key or record leaks. */
const NUMBERS = {
  attempt: 'attempt',
  attempts: 'attempts',
  delay: 'delay_ms',
  timeout: 'timeout_ms',
  waited: 'waited_ms',
};

/** These events belong to the process and not to one call, so any span that is active is there by chance. */
const NOT_OF_A_CALL: readonly string[] = [
  'batch',
  'circuit.half-opened',
  'outage.started',
  'outage.ended',
  'store.down',
  'store.up',
];

/** Adds an event to the span of the call that it happened in, if there is one. */
export function addSpanEvent(event: ResilienceEvent): void {
  const span = trace.getActiveSpan();
  // An event with records may be about other requests: on overflow, a `push` drops somebody else's record.
  if (!span?.isRecording() || NOT_OF_A_CALL.includes(event.type) || 'records' in event) return;

  const attributes: Attributes = { name: event.name };
  for (const [field, attribute] of Object.entries(NUMBERS)) {
    const value = (event as Record<string, unknown>)[field];
    if (typeof value === 'number') attributes[attribute] = value;
  }
  if ('error' in event || 'result' in event) attributes['error.type'] = errorTypeOf(event);
  span.addEvent(`resistor_kit.${event.type}`, attributes);
}
