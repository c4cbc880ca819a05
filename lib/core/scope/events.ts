import type { ResilienceError } from '../../errors.js';
import type { Key } from '../policy/policy.js';

/** What each type of event holds beside `type` and `name`. Augment it to add the events of your own policy. */
export interface EventDetails {
  /** An attempt failed, and another follows after `delay`. A Resistor adds its `records`. */
  retry: { attempt: number; delay: number; error?: unknown; result?: unknown; records?: readonly unknown[] };
  /** Retrying ended without success, for any reason but the caller's abort. A Resistor adds its `records`. */
  rejected: {
    attempts: number;
    error: unknown;
    errors: readonly unknown[];
    result?: unknown;
    records?: readonly unknown[];
  };
  /** A call succeeded after a retry. */
  recovered: { attempts: number };
  /** `timeout` milliseconds passed with no answer. */
  timeout: { timeout: number };
  /** A call started after a throttle had held it for `waited` milliseconds. */
  throttled: { waited: number };
  /** A fallback answers in place of `error`. */
  fallback: { error: unknown };
  /** A throttle, queue or circuit turned a call away. */
  refused: { error: ResilienceError };
  /** A circuit began to refuse calls. */
  'circuit.opened': { key: Key | undefined };
  /** A circuit began to let probes through. */
  'circuit.half-opened': { key: Key | undefined };
  /** A circuit lets every call through again. */
  'circuit.closed': { key: Key | undefined };
  /** A call of a Resistor's worker ended, in success or failure. */
  batch: { size: number; elapsed: number };
  /** A Resistor's dependency is down, and its records now wait for it. */
  'outage.started': { error: unknown };
  /** That dependency is back, after `elapsed` milliseconds. */
  'outage.ended': { elapsed: number };
  /** The shared store stopped answering. */
  'store.down': { error: unknown };
  /** The shared store answers again. */
  'store.up': Record<never, never>;
}

/** The events by type. `name` is the method, the Resistor, or the named policy whose state is shared. */
export type ResilienceEvents = {
  [Type in keyof EventDetails]: Readonly<{ type: Type; name: string } & EventDetails[Type]>;
};

/** An event of the given type, or of any. */
export type ResilienceEvent<Type extends keyof EventDetails = keyof EventDetails> = ResilienceEvents[Type];
