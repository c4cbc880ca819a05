import { errorMatcher, type ErrorMatcher } from '../../classify/matcher.js';
import type { Call } from '../../core/call/call.js';
import type { KeyFunction } from '../../core/policy/policy.js';
import type { Site } from '../../core/policy/site.js';
import type { CircuitRules } from '../../core/queue/store.js';
import { OptionsError } from '../../errors.js';
import {
  callback,
  number,
  positiveDuration,
  text,
  wholeNumber,
  type Callback,
} from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { invalid } from '../../options/invalid.js';
import type { Schema } from '../../options/schema.js';
import type { SharedOption } from '../shared-option.js';

/** Options of `@CircuitBreaker`. */
export interface CircuitBreakerOptions extends SharedOption {
  /** The share of failures in `window` that opens the circuit. Default: 0.5, unless `consecutiveFailures` is set. */
  failureRate?: number | string | undefined;
  /** How many of the latest calls the rate is taken over; at most 100,000. Default: 20. */
  window?: number | string | undefined;
  /** The rate is not judged on fewer calls. Default: 10, or `window` if that is smaller. */
  minimumCalls?: number | string | undefined;
  /** Opens the circuit after this many failures in a row. */
  consecutiveFailures?: number | string | undefined;
  /** A call that takes this long counts as a failure, even if it succeeds. */
  slowCall?: Duration | undefined;
  /** How long the circuit refuses every call before it lets probes through. Default: 30 s. */
  openFor?: Duration | undefined;
  /** How many calls are let through to test the dependency. All must succeed. Default: 1. */
  probes?: number | string | undefined;
  /** The failures that count. Default: those that `@Retry` retries by default. */
  failOn?: ErrorMatcher<Call>;
  /** Failures that do not count, whatever `failOn` says. */
  except?: ErrorMatcher<Call>;
  /** Gives each key a circuit of its own. */
  key?: KeyFunction;
}

export interface CircuitBreakerSettings {
  failureRate?: number;
  window: number;
  minimumCalls?: number;
  consecutiveFailures?: number;
  slowCall: number;
  openFor: number;
  probes: number;
  failOn?: Callback;
  except?: Callback;
  key?: Callback;
  shared?: string;
}

const LARGEST_WINDOW = 100_000;

export const CIRCUIT_BREAKER_DEFAULTS: CircuitBreakerSettings = {
  window: 20,
  slowCall: Infinity,
  openFor: 30_000,
  probes: 1,
};

export const CIRCUIT_BREAKER_SCHEMA: Schema<CircuitBreakerSettings> = /* @__PURE__ */ (() => ({
  failureRate(value, path) {
    const rate = number(0, 1)(value, path);
    if (rate === 0)
      throw invalid(path, 'above 0', value, 'to open at the first failure, set consecutiveFailures to 1');
    return rate;
  },
  window: wholeNumber(1, LARGEST_WINDOW),
  minimumCalls: wholeNumber(1),
  consecutiveFailures: wholeNumber(1),
  slowCall: positiveDuration,
  openFor: positiveDuration,
  probes: wholeNumber(1, LARGEST_WINDOW),
  failOn: errorMatcher,
  except: errorMatcher,
  key: callback,
  shared: text,
}))();

/** Fills in the defaults that depend on other options. */
export function rulesOf(settings: CircuitBreakerSettings, site: Site): CircuitRules {
  const { path } = site;
  const {
    window,
    openFor,
    probes,
    consecutiveFailures = Infinity,
    minimumCalls = Math.min(10, window),
  } = settings;
  if (minimumCalls > window)
    throw invalid(`${path}.minimumCalls`, `at most the window of ${window}`, minimumCalls);
  const failureRate = settings.failureRate ?? (consecutiveFailures === Infinity ? 0.5 : Infinity);
  const unused = ['window', 'minimumCalls'].find(
    (name) => failureRate === Infinity && site.asksFor(name, 'consecutiveFailures'),
  );
  if (unused) {
    throw new OptionsError(
      `${path}.${unused} has no effect with consecutiveFailures alone: set failureRate too, or remove it`,
    );
  }
  return { failureRate, window, minimumCalls, consecutiveFailures, openFor, probes };
}
