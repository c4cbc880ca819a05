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

export * from './classify/public.js';

export type { Call, ChildCall } from './core/call/call.js';
export { currentSignal, withoutContext } from './core/call/context.js';
export { controls, type Controls } from './core/method/controls.js';
export {
  definePolicy,
  option,
  type DecoratorOptions,
  type PolicyFactory,
} from './core/method/define-policy.js';
export type { Listenable, Listener } from './core/support/emitter.js';
export type { EventDetails, ResilienceEvent, ResilienceEvents } from './core/scope/events.js';
export type { PolicyDecorator, Waitable } from './core/method/decorator.js';
export { Signal } from './core/method/signal.js';
export { wrap } from './core/method/wrap.js';
export type { PolicyState } from './core/policy/keyed-state.js';
export type { ArgumentsFunction, Key, KeyFunction, Next, Policy } from './core/policy/policy.js';
export type { PolicyName, PolicyNames } from './core/policy/policy-names.js';
export type { PolicyDefinition } from './core/policy/definition.js';
export type {
  CircuitSnapshot,
  CircuitState,
  QueueSnapshot,
  ResistorSnapshot,
  Snapshot,
} from './core/scope/snapshot.js';
export type { Site } from './core/policy/site.js';
export type { Store } from './core/scope/store.js';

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
export type { RetryFactory, RetryHook, RetryOptions } from './policies/retry/options.js';
export {
  WithBackoff,
  WithConnectionErrorMessageBackoff,
  WithInternalServerErrorBackoff,
  WithNetworkBackoff,
  withBackoff,
  withConnectionErrorMessageBackoff,
  withInternalServerErrorBackoff,
  withNetworkBackoff,
  type CaughtError,
  type PresetFunction,
  type PresetHook,
  type PresetOptions,
} from './policies/retry/presets.js';
export { Retry } from './policies/retry/retry.js';
export { retrySync, type RetrySyncOptions } from './policies/retry/retry-sync.js';
export * from './policies/throttle/public.js';
export { Timeout, type TimeoutOptions } from './policies/timeout/timeout.js';
export { withContext, type ContextOptions } from './policies/timeout/with-context.js';
export { UsePolicy, type UsePolicyOptions } from './policies/use-policy.js';

export * from './fetch/public.js';

export {
  configure,
  events,
  snapshot,
  updatePolicy,
  type PolicySections,
  type ScopeOptions,
} from './configure.js';

export * from './resistor/public.js';
