export {
  CancelledError,
  CircuitOpenError,
  ClosedError,
  NonRetryableError,
  OptionsError,
  QueueFullError,
  ResilienceError,
  ThrottledError,
  TimeoutError,
} from './errors.js';

export type { Check } from './options/checks.js';
export { parseDuration, type Duration } from './options/duration.js';

export type { FailureLogger } from './logger.js';

export { delay, type Delay } from './time/delay.js';
export type { PollOptions } from './time/poll.js';
export { repeat, type Repeater, type RepeatOptions } from './time/repeat.js';
export type { DelayOptions, DelayProgress, WaitOptions } from './time/wait.js';

export { isConnectionErrorMessage, isNetworkError } from './classify/network.js';
export { retryAfterOf } from './classify/retry-after.js';
export { statusOf } from './classify/status.js';
export { isRateLimitError, isServerError, isTransientError } from './classify/transient.js';
export type { ErrorMatcher } from './classify/matcher.js';

export type { Call } from './core/call.js';
export { controls, type Controls } from './core/controls.js';
export { definePolicy, option, type DecoratorOptions, type PolicyFactory } from './core/define-policy.js';
export type { Listenable, Listener } from './core/emitter.js';
export type { EventDetails, ResilienceEvent, ResilienceEvents } from './core/events.js';
export type { PolicyDecorator, Waitable } from './core/method/decorator.js';
export { Signal } from './core/method/signal.js';
export { wrap } from './core/method/wrap.js';
export type { PolicyState } from './core/partition.js';
export type { Key, KeyFunction, Next, Policy } from './core/policy.js';
export type { PolicyDefinition } from './core/scope/sections.js';
export type {
  CircuitSnapshot,
  CircuitState,
  QueueSnapshot,
  ResistorSnapshot,
  Snapshot,
} from './core/scope/snapshot.js';
export type { Site } from './core/site.js';
export type { Store } from './core/store.js';

export { Backoff, type BackoffOptions } from './backoff/backoff.js';
export type { RetryContext } from './backoff/options.js';

export { Bulkhead, type BulkheadOptions } from './policies/bulkhead/bulkhead.js';
export { CircuitBreaker } from './policies/circuit-breaker/circuit-breaker.js';
export type { CircuitBreakerOptions } from './policies/circuit-breaker/options.js';
export { Coalesce, type CoalesceOptions } from './policies/coalesce/coalesce.js';
export { Debounce } from './policies/debounce/debounce.js';
export type { DebounceOptions } from './policies/debounce/options.js';
export { Fallback, type FallbackFunction, type FallbackOptions } from './policies/fallback/fallback.js';
export { Hedge, type HedgeOptions } from './policies/hedge/hedge.js';
export {
  retry,
  tryRetry,
  type AttemptContext,
  type RetryFunctionOptions,
  type RetryOutcome,
} from './policies/retry/functions.js';
export type { RetryHook, RetryOptions } from './policies/retry/options.js';
export {
  WithBackoff,
  WithConnectionErrorMessageBackoff,
  WithInternalServerErrorBackoff,
  WithNetworkBackoff,
  withBackoff,
  withConnectionErrorMessageBackoff,
  withInternalServerErrorBackoff,
  withNetworkBackoff,
  type PresetFunction,
  type PresetOptions,
} from './policies/retry/presets.js';
export { Retry } from './policies/retry/retry.js';
export { retrySync, type RetrySyncOptions } from './policies/retry/retry-sync.js';
export type { ThrottleOptions } from './policies/throttle/options.js';
export { Throttle } from './policies/throttle/throttle.js';
export { Timeout, type TimeoutOptions } from './policies/timeout/timeout.js';
export { UsePolicy } from './policies/use-policy.js';

export { createFetch, type ResilientFetch, type ResilientRequestInit } from './fetch/create-fetch.js';
export type { FetchOptions, FetchOverrides } from './fetch/options.js';
export { ResponseError } from './fetch/response-error.js';

export { configure, events, snapshot, type PolicySections, type ScopeOptions } from './configure.js';

export type { ResistorAnalytics } from './resistor/analytics.js';
export { Batched, type BatchedDecorator, type BatchedOptions } from './resistor/batched.js';
export type { DeadLetter, DeadLetters } from './resistor/dead-letters.js';
export type { ResistorEvents } from './resistor/events.js';
export type {
  BatchWorker,
  PerRecordOptions,
  PerRecordWorker,
  RecordOptions,
  RecordWorker,
  ResistorOptions,
  WorkerContext,
} from './resistor/options.js';
export {
  processAll,
  type ProcessOptions,
  type ProcessProgress,
  type ProcessResult,
} from './resistor/process-all.js';
export { Resistor, threadIt } from './resistor/resistor.js';
export {
  IntervalStrategy,
  RateLimiterStrategy,
  UnboundStrategy,
  type IntervalOptions,
  type RateLimiterOptions,
  type Strategy,
  type Turn,
} from './resistor/strategies.js';
