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
import { duration, type Duration } from '../../options/duration.js';
import { invalid } from '../../options/invalid.js';
import type { Schema } from '../../options/schema.js';
import type { SharedOption } from '../shared-option.js';

/** Options of `@CircuitBreaker`. */
export interface CircuitBreakerOptions extends SharedOption {
  /** The share of failures in `window` that opens the circuit. Default: 0.5, unless `consecutiveFailures` is set. */
  failureRate?: number | string | undefined;
  /**
   * What the rate is taken over: a number of the latest calls, at most 100,000, or with a unit a time, such as `'30s'`.
   * Default: 20.
   */
  window?: number | string | undefined;
  /** The rate is not judged on fewer calls. Default: 10, or `window` if that is fewer calls. */
  minimumCalls?: number | string | undefined;
  /** Opens the circuit after this many failures in a row. */
  consecutiveFailures?: number | string | undefined;
  /** A call that takes this long from its start counts as a failure, even if it succeeds. */
  slowCall?: Duration | undefined;
  /** How long the circuit refuses every call before it lets probes through. Default: 30 s. */
  openFor?: Duration | undefined;
  /** `openFor` doubles after each failed probe, up to this, and starts over when the circuit closes. */
  maxOpenFor?: Duration | undefined;
  /** How many calls are let through to test the dependency. All must succeed. Default: 1. */
  probes?: number | string | undefined;
  /** The failures that count. Default: those that `diagnose` finds unavailable, rate-limited or unknown. */
  failOn?: ErrorMatcher<Call>;
  /** Failures that do not count, whatever `failOn` says. */
  except?: ErrorMatcher<Call>;
  /** Gives each key a circuit of its own. */
  key?: KeyFunction;
}

export interface CircuitBreakerSettings {
  failureRate?: number;
  window: number | { milliseconds: number };
  minimumCalls?: number;
  consecutiveFailures?: number;
  slowCall: number;
  openFor: number;
  maxOpenFor?: number;
  probes: number;
  failOn?: Callback;
  except?: Callback;
  key?: Callback;
  shared?: string;
}

const DEFAULT_WINDOW = 20;
const LARGEST_WINDOW = 100_000;

export const CIRCUIT_BREAKER_DEFAULTS: CircuitBreakerSettings = {
  window: DEFAULT_WINDOW,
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
  window(value, path) {
    const hasUnit = typeof value === 'string' && Number.isNaN(Number(value));
    if (!hasUnit) return wholeNumber(1, LARGEST_WINDOW)(value, path);
    const milliseconds = duration(value, path);
    if (milliseconds > 0 && milliseconds < Infinity) return { milliseconds };
    throw invalid(path, 'a number of calls, or a time that is above 0 and finite', value);
  },
  minimumCalls: wholeNumber(1),
  consecutiveFailures: wholeNumber(1),
  slowCall: positiveDuration,
  openFor: positiveDuration,
  maxOpenFor: positiveDuration,
  probes: wholeNumber(1, LARGEST_WINDOW),
  failOn: errorMatcher,
  except: errorMatcher,
  key: callback,
  shared: text,
}))();

/** Fills in the defaults that depend on other options. */
export function rulesOf(settings: CircuitBreakerSettings, site: Site): CircuitRules {
  const { path } = site;
  const { openFor, maxOpenFor = openFor, probes, consecutiveFailures = Infinity } = settings;
  const [window, windowMs] =
    typeof settings.window === 'number'
      ? [settings.window, Infinity]
      : [DEFAULT_WINDOW, settings.window.milliseconds];
  const { minimumCalls = Math.min(10, window) } = settings;
  if (windowMs === Infinity && minimumCalls > window)
    throw invalid(`${path}.minimumCalls`, `at most the window of ${window}`, minimumCalls);
  if (maxOpenFor < openFor && site.asksFor('maxOpenFor', 'openFor'))
    throw invalid(`${path}.maxOpenFor`, `at least the openFor of ${openFor} ms`, maxOpenFor);
  const failureRate = settings.failureRate ?? (consecutiveFailures === Infinity ? 0.5 : Infinity);
  const unused = ['window', 'minimumCalls'].find(
    (name) => failureRate === Infinity && site.asksFor(name, 'consecutiveFailures'),
  );
  if (unused) {
    throw new OptionsError(
      `${path}.${unused} has no effect with consecutiveFailures alone: set failureRate too, or remove it`,
    );
  }
  return {
    failureRate,
    window,
    windowMs,
    minimumCalls,
    consecutiveFailures,
    openFor,
    maxOpenFor: Math.max(openFor, maxOpenFor),
    probes,
  };
}

/** The rules that methods must agree on to share a circuit, as a message names them. */
export function sizeOf({
  windowMs,
  maxOpenFor,
  ...rules
}: CircuitRules): Record<string, number | string | undefined> {
  return {
    ...rules,
    window: windowMs === Infinity ? rules.window : `${windowMs}ms`,
    maxOpenFor: maxOpenFor === rules.openFor ? undefined : maxOpenFor,
  };
}
