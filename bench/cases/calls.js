// What one call pays when nothing goes wrong. Ours are methods with default options; the peers are called directly.
import * as cockatiel from 'cockatiel';
import Opossum from 'opossum';
import pThrottle from 'p-throttle';
import { CircuitBreaker, decorated, Retry, Throttle, Timeout } from '../support/kit.js';
import { echo, inSequence } from '../support/loads.js';
import { race } from '../support/race.js';

const TIMEOUT = 10_000;
const UNREACHED_RATE = { limit: 1e9, interval: 1000 };

const ours = (...decorators) => inSequence(decorated(decorators, echo));
const underCockatiel = (policy) => inSequence((value) => policy.execute(() => echo(value)));

const cockatielRetry = () =>
  cockatiel.retry(cockatiel.handleAll, { maxAttempts: 2, backoff: new cockatiel.ExponentialBackoff() });

// Its cheapest breaker. Ours keeps a window of outcomes as well.
const cockatielBreaker = () =>
  cockatiel.circuitBreaker(cockatiel.handleAll, {
    halfOpenAfter: 30_000,
    breaker: new cockatiel.ConsecutiveBreaker(5),
  });

// The cooperative strategy is cheaper, but does not reject when the work ignores its signal.
const cockatielTimeout = () =>
  cockatiel.timeout(TIMEOUT, { strategy: cockatiel.TimeoutStrategy.Aggressive, abortOnReturn: false });

function opossum() {
  const options = { timeout: TIMEOUT, rollingPercentilesEnabled: false, enableSnapshots: false };
  const breaker = new Opossum(echo, options);
  return inSequence((value) => breaker.fire(value));
}

export const cases = [
  {
    id: 'retry',
    title: '`@Retry`, success',
    target: 1,
    measure: () => race({ ours: ours(Retry()), cockatiel: underCockatiel(cockatielRetry()) }),
  },
  {
    id: 'timeout',
    title: '`@Timeout`, success',
    target: 0.15,
    // Later versions make the peer's AbortSignal cheap.
    onLaterNode: 1,
    measure: () => race({ ours: ours(Timeout(TIMEOUT)), cockatiel: underCockatiel(cockatielTimeout()) }),
  },
  {
    id: 'stack',
    title: 'retry + breaker + timeout',
    target: 1,
    measure: () =>
      race({
        ours: ours(Retry(), CircuitBreaker(), Timeout(TIMEOUT)),
        'opossum (no retry)': opossum(),
        cockatiel: underCockatiel(cockatiel.wrap(cockatielRetry(), cockatielBreaker(), cockatielTimeout())),
      }),
  },
  {
    id: 'breaker',
    title: '`@CircuitBreaker`, closed',
    target: 0.8,
    onLaterNode: 1,
    measure: () => race({ ours: ours(CircuitBreaker()), cockatiel: underCockatiel(cockatielBreaker()) }),
  },
  {
    id: 'throttle',
    title: '`@Throttle`, under its limit',
    target: 1,
    // Not `strict`, which is the sliding window that ours has, and slower.
    measure: () =>
      race({
        ours: ours(Throttle(UNREACHED_RATE)),
        'p-throttle': inSequence(pThrottle(UNREACHED_RATE)(echo)),
      }),
  },
];
