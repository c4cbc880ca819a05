import type { ResilienceError } from '../../errors.js';
import type { Key } from '../policy/policy.js';

/** What each type of event holds beside `type` and `name`. Augment it to add the events of your own policy. */
export interface EventDetails {
  /** An attempt failed, and another follows after `delay`. A Resistor adds its `records`. */
  retry: {
    /** The number of the attempt that failed, from 1. */
    attempt: number;
    /** The wait before the next attempt, in milliseconds. */
    delay: number;
    /** The failure. */
    error?: unknown;
    /** The result that `retryOnResult` turned down. */
    result?: unknown;
    /** A Resistor's records. */
    records?: readonly unknown[];
  };
  /** Retrying ended without success, for any reason but the caller's abort. A Resistor adds its `records`. */
  rejected: {
    /** How many attempts were made. */
    attempts: number;
    /** The failure. */
    error: unknown;
    /** The failures of the attempts, oldest first. */
    errors: readonly unknown[];
    /** The result that `retryOnResult` turned down. */
    result?: unknown;
    /** A Resistor's records. */
    records?: readonly unknown[];
  };
  /** A call succeeded after a retry. */
  recovered: {
    /** How many attempts were made. */
    attempts: number;
  };
  /** `timeout` milliseconds passed with no answer. */
  timeout: {
    /** The time that was allowed, in milliseconds. */
    timeout: number;
  };
  /** A call started after a throttle had held it for `waited` milliseconds. */
  throttled: {
    /** The wait, in milliseconds. */
    waited: number;
  };
  /** A fallback answers in place of `error`. */
  fallback: {
    /** The failure. */
    error: unknown;
  };
  /** A throttle, queue or circuit turned a call away. */
  refused: {
    /** The failure. */
    error: ResilienceError;
  };
  /** A circuit began to refuse calls. */
  'circuit.opened': {
    /** The key of the circuit, if it has one. */
    key: Key | undefined;
  };
  /** A circuit began to let probes through. */
  'circuit.half-opened': {
    /** The key of the circuit, if it has one. */
    key: Key | undefined;
  };
  /** A circuit lets every call through again. */
  'circuit.closed': {
    /** The key of the circuit, if it has one. */
    key: Key | undefined;
  };
  /** A call of a Resistor's worker ended, in success or failure. */
  batch: {
    /** How many records the worker got. */
    size: number;
    /** How long it took, in milliseconds. */
    elapsed: number;
  };
  /** A Resistor's dependency is down, and its records now wait for it. */
  'outage.started': {
    /** The failure. */
    error: unknown;
  };
  /** That dependency is back, after `elapsed` milliseconds. */
  'outage.ended': {
    /** How long it was down, in milliseconds. */
    elapsed: number;
  };
  /** The shared store stopped answering. */
  'store.down': {
    /** The failure. */
    error: unknown;
  };
  /** The shared store answers again. */
  'store.up': Record<never, never>;
}

/** The events by type. */
export type ResilienceEvents = {
  [Type in keyof EventDetails]: Readonly<
    {
      /** The type of the event. */
      type: Type;
      /** The method, the Resistor, or the named policy whose state is shared. */
      name: string;
    } & EventDetails[Type]
  >;
};

/** An event of the given type, or of any. */
export type ResilienceEvent<Type extends keyof EventDetails = keyof EventDetails> = ResilienceEvents[Type];
