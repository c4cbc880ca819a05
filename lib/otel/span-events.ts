import { trace, type Attributes } from '@opentelemetry/api';
import type { ResilienceEvent } from '../index.js';
import { errorTypeOf } from './error-type.js';

/** The fields that a span gets, and their names there. A list, so that no key, record or result can get in. */
const NUMBERS = {
  attempt: 'attempt',
  attempts: 'attempts',
  delay: 'delay_ms',
  timeout: 'timeout_ms',
  waited: 'waited_ms',
};

/** These are about a process, or come from whoever looks first, so the span that is active is there by chance. */
const NOT_OF_A_CALL: readonly string[] = ['batch', 'circuit.half-opened', 'store.down', 'store.up'];

/** Adds an event to the span of the call that it happened in, if there is one. */
export function addSpanEvent(event: ResilienceEvent): void {
  const span = trace.getActiveSpan();
  // A record that overflows dies in the `push` of another.
  if (!span?.isRecording() || NOT_OF_A_CALL.includes(event.type) || 'records' in event) return;

  const attributes: Attributes = { name: event.name };
  for (const [field, attribute] of Object.entries(NUMBERS)) {
    const value = (event as Record<string, unknown>)[field];
    if (typeof value === 'number') attributes[attribute] = value;
  }
  if ('error' in event || 'result' in event) attributes['error.type'] = errorTypeOf(event);
  span.addEvent(`resistor_kit.${event.type}`, attributes);
}
