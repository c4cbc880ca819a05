import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { positiveDuration } from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { withinTime } from './time-limit.js';

/** Options of `@Timeout`. */
export interface TimeoutOptions {
  /** How long the call, or each item of a stream, may take. Default: 30 s. */
  duration?: Duration | undefined;
}

interface TimeoutSettings {
  duration: number;
}

export const timeoutPolicy: PolicyDefinition<TimeoutSettings> = {
  name: 'timeout',
  options: { duration: positiveDuration },
  defaults: { duration: 30_000 },
  shorthand: 'duration',
  create: ({ duration }, { scope }) => ({ execute: (call, next) => withinTime(call, next, duration, scope) }),
};

/**
 * Rejects with `TimeoutError` when the method takes too long, and aborts its `@Signal`.
 * Work that ignores the signal goes on, and may still succeed.
 */
export const Timeout = /* @__PURE__ */ defineBuiltIn<TimeoutSettings, TimeoutOptions, Duration>(
  timeoutPolicy,
);
