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
  retry?: RetryOptions | number | string | undefined;
  timeout?: TimeoutOptions | Duration | undefined;
  throttle?: ThrottleOptions | Duration | undefined;
  debounce?: DebounceOptions | Duration | undefined;
  circuitBreaker?: CircuitBreakerOptions;
  bulkhead?: BulkheadOptions | number | string | undefined;
  fallback?: FallbackOptions | FallbackFunction | string | undefined;
  hedge?: HedgeOptions | Duration | undefined;
  coalesce?: CoalesceOptions;
}
