import type { Key } from '../policy/policy.js';

/** `'closed'` lets calls through, `'open'` refuses them, and `'half-open'` lets only probes through. */
export type CircuitState = 'closed' | 'open' | 'half-open';

/** One circuit. */
export interface CircuitSnapshot {
  /** The method, or the named policy whose methods share the circuit. */
  name: string;
  /** The result of the `key` option, if there is one. */
  key: Key | undefined;
  /** Whether it lets calls through. */
  state: CircuitState;
}

/** The queue of one throttle or bulkhead. */
export interface QueueSnapshot {
  /** The method, or the named policy whose methods share the queue. */
  name: string;
  /** The result of the `key` option, if there is one. */
  key: Key | undefined;
  /** The policy that the queue belongs to. */
  kind: 'throttle' | 'bulkhead';
  /** Calls that wait to start. */
  waiting: number;
  /** Calls that hold a slot. Only a bulkhead has it. */
  running?: number;
  /** The limit in force, where `adapt` moves it: calls at once, or calls in each `interval`. */
  limit?: number;
  /** In place of `limit`, for a throttle with named `limits`: the limit in force of each. */
  limits?: Record<string, number>;
}

/** One Resistor. */
export interface ResistorSnapshot {
  /** The name of the Resistor. */
  name: string;
  /** Whether it takes records and sends them. */
  state: 'open' | 'paused' | 'closed';
  /** Records that no thread has taken yet. */
  waiting: number;
  /** Threads at work. */
  running: number;
  /** Dead letters that are held in memory. */
  deadLetters: number;
  /** The milliseconds since its dependency went down. It is there only during an outage. */
  downFor?: number;
}

/** The circuits, queues and Resistors of an application at one moment, as plain data. */
export interface Snapshot {
  /** One entry for each circuit and key. */
  circuits: CircuitSnapshot[];
  /** One entry for each throttle or bulkhead, and key. */
  queues: QueueSnapshot[];
  /** One entry for each Resistor. */
  resistors: ResistorSnapshot[];
}

/** Something that shows up in a snapshot. */
export interface Reporter {
  report(snapshot: Snapshot): void;
}
