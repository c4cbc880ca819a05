import type { Call } from '../core/call/call.js';
import {
  checkKey,
  type ArgumentsFunction,
  type Key,
  type KeyFunction,
  type Next,
  type Policy,
} from '../core/policy/policy.js';
import type { Site } from '../core/policy/site.js';
import type { QueueBounds } from '../core/queue/limit.js';
import { callback, wholeNumber, type Callback } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import type { Schema } from '../options/schema.js';

/** Bounds on the calls that wait, and the order in which they start. */
export interface QueueOptions {
  /** How long a call may wait to start. Default: for ever. */
  queueTimeout?: Duration | undefined;
  /** How many calls may wait. Past that, one is refused with `QueueFullError`. Default: 1,000,000. */
  maxQueue?: number | string | undefined;
  /**
   * A number, or a function of the arguments that gives one. Higher starts first, and a full queue sheds its lowest.
   * Default: the priority of the context, or 0.
   */
  priority?: number | string | ArgumentsFunction<number> | undefined;
  /** Gives the group of a call, such as its tenant. Within one priority, the groups take turns. */
  fairBy?: KeyFunction;
}

/** Each method has these for itself, so methods that share a queue may differ in them. */
export interface OrderSettings {
  priority?: number | Callback;
  fairBy?: Callback;
}

export const QUEUE_SCHEMA: Schema<QueueBounds> = {
  queueTimeout: duration,
  maxQueue: /* @__PURE__ */ wholeNumber(0),
};

export const ORDER_SCHEMA: Schema<OrderSettings> = {
  priority: (value, path) => (typeof value === 'function' ? (value as Callback) : readPriority(value, path)),
  fairBy: callback,
};

/** Makes the policy of a queue. It gives each call its priority, and then hands it to `enter` with its group. */
export function ordered(
  { priority, fairBy }: OrderSettings,
  { path }: Site,
  enter: (call: Call, next: Next, group?: Key) => Promise<unknown>,
): Policy {
  if (priority === undefined && !fairBy) return { execute: enter };
  const priorityOf = priority === undefined ? undefined : prioritizer(priority, `${path}.priority`);
  const groupPath = `${path}.fairBy's result`;
  return {
    execute(call, next) {
      if (priorityOf && !hasFixedPriority(call)) call.priority = priorityOf(call);
      return enter(
        call,
        next,
        fairBy && checkKey(fairBy.apply(call.instance, call.args as unknown[]), groupPath),
      );
    },
  };
}

const withFixedPriority = /* @__PURE__ */ new WeakSet<Call>();

/** Gives a call a priority that outranks the `priority` option of every queue that it meets. */
export function fixPriority(call: Call, priority: number): void {
  call.priority = priority;
  withFixedPriority.add(call);
}

function hasFixedPriority(call: Call): boolean {
  return withFixedPriority.has(call) || (call.parent !== undefined && hasFixedPriority(call.parent));
}

/** Turns a checked `priority` option into a function of the call. */
export function prioritizer(priority: number | Callback, path: string): (call: Call) => number {
  if (typeof priority === 'number') return () => priority;
  const resultPath = `${path}'s result`;
  return (call) => readPriority(priority.apply(call.instance, call.args as unknown[]), resultPath);
}

/** Checks a priority, which may be a number as text. */
export function readPriority(value: unknown, path: string): number {
  const read = typeof value === 'string' && value.trim() !== '' ? Number(value) : value;
  if (typeof read === 'number' && !Number.isNaN(read)) return read;
  throw invalid(path, 'a number', value);
}
