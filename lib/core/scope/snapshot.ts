import type { Key } from '../policy/policy.js';

/** `'closed'` lets calls through, `'open'` refuses them, and `'half-open'` lets only probes through. */
export type CircuitState = 'closed' | 'open' | 'half-open';

/** One circuit. */
export interface CircuitSnapshot {
  /** The method, or the named policy whose methods share the circuit. */
  name: string;
  key: Key | undefined;
  state: CircuitState;
}

/** The queue of one throttle or bulkhead. */
export interface QueueSnapshot {
  /** The method, or the named policy whose methods share the queue. */
  name: string;
  key: Key | undefined;
  kind: 'throttle' | 'bulkhead';
  /** Calls that wait to start. */
  waiting: number;
  /** Calls that hold a slot. Only a bulkhead has it. */
  running?: number;
  /** The limit in force, where `adapt` moves it: calls at once, or calls in each `interval`. */
  limit?: number;
}

/** One Resistor. */
export interface ResistorSnapshot {
  name: string;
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

/** The circuits, queues and Resistors of a scope at one moment, as plain data. */
export interface Snapshot {
  circuits: CircuitSnapshot[];
  queues: QueueSnapshot[];
  resistors: ResistorSnapshot[];
}

/** Something that shows up in a snapshot. */
export interface Reporter {
  report(snapshot: Snapshot): void;
}
