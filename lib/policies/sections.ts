import type { Duration } from '../options/duration.js';
import type { BulkheadOptions } from './bulkhead/bulkhead.js';
import type { CircuitBreakerOptions } from './circuit-breaker/options.js';
import type { CoalesceOptions } from './coalesce/coalesce.js';
import type { DebounceOptions } from './debounce/options.js';
import type { FallbackFunction, FallbackOptions } from './fallback/fallback.js';
import type { HedgeOptions } from './hedge/hedge.js';
import type { RetryOptions } from './retry/options.js';
import type { ThrottleOptions } from './throttle/options.js';
import type { TimeoutOptions } from './timeout/timeout.js';

/** The options of the policies that `@UsePolicy` applies, each as its decorator takes them. */
export interface StackSections {
  /** The options of `@Retry`. */
  retry?: RetryOptions | number | string | undefined;
  /** The options of `@Timeout`. */
  timeout?: TimeoutOptions | Duration | undefined;
  /** The options of `@Throttle`. */
  throttle?: ThrottleOptions | Duration | undefined;
  /** The options of `@Debounce`. */
  debounce?: DebounceOptions | Duration | undefined;
  /** The options of `@CircuitBreaker`. */
  circuitBreaker?: CircuitBreakerOptions;
  /** The options of `@Bulkhead`. */
  bulkhead?: BulkheadOptions | number | string | undefined;
  /** The options of `@Fallback`. */
  fallback?: FallbackOptions | FallbackFunction | string | undefined;
  /** The options of `@Hedge`. */
  hedge?: HedgeOptions | Duration | undefined;
  /** The options of `@Coalesce`. */
  coalesce?: CoalesceOptions;
}
