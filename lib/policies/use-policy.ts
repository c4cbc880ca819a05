import type { DecoratorOptions } from '../core/method/define-policy.js';
import { decoratorOf, type PolicyDecorator } from '../core/method/decorator.js';
import { buildPolicy } from '../core/policy/build.js';
import { definitionOf } from '../core/policy/definition.js';
import type { Policy } from '../core/policy/policy.js';
import type { Target } from '../core/policy/target.js';
import { OptionsError } from '../errors.js';
import { text } from '../options/checks.js';
import { invalid, show } from '../options/invalid.js';
import { readOptions } from '../options/schema.js';
import { Bulkhead } from './bulkhead/bulkhead.js';
import { CircuitBreaker } from './circuit-breaker/circuit-breaker.js';
import { Coalesce } from './coalesce/coalesce.js';
import { Debounce } from './debounce/debounce.js';
import { Fallback } from './fallback/fallback.js';
import { Hedge } from './hedge/hedge.js';
import { Retry } from './retry/retry.js';
import { Throttle } from './throttle/throttle.js';
import { Timeout } from './timeout/timeout.js';

/** The order of a stack, outermost first. Naming the decorators keeps a bundler from dropping their sections. */
const STACK = {
  coalesce: Coalesce,
  debounce: Debounce,
  fallback: Fallback,
  retry: Retry,
  hedge: Hedge,
  circuitBreaker: CircuitBreaker,
  throttle: Throttle,
  bulkhead: Bulkhead,
  timeout: Timeout,
};

/** Sorts the names of sections into the order of a stack. A user's own come last, in the order given. */
export function inStackOrder(sections: readonly string[]): string[] {
  const builtIn = Object.keys(STACK);
  return [
    ...builtIn.filter((name) => sections.includes(name)),
    ...sections.filter((name) => !builtIn.includes(name)),
  ];
}

/**
 * Applies every section of a named policy, from the outside in: coalesce, debounce, fallback, retry, hedge,
 * circuitBreaker, throttle, bulkhead, timeout, and then your own.
 */
export function UsePolicy(policy: string, options?: Pick<DecoratorOptions, 'returns'>): PolicyDecorator {
  // Without its parentheses it is called with the method or its class, and would otherwise do nothing at all.
  if (Object(policy) === policy)
    throw invalid("@UsePolicy's argument", "a name, as in @UsePolicy('payments')", policy);
  const build = (target: Target): Policy[] => {
    const path = `${target.name}: @UsePolicy`;
    readOptions({ returns: (value) => value }, options, path);
    const sections = [...target.scope.namedPolicy(text(policy, `${path}'s argument`), path).keys()];
    if (sections.includes('batched')) {
      throw new OptionsError(
        `${path} cannot apply the batched section of ${show(policy)}: use @Batched({ policy })`,
      );
    }
    return inStackOrder(sections).map((section) => buildPolicy(target, definitionOf(section)!, { policy }));
  };
  return decoratorOf({ returns: options?.returns, policy, build }, 'UsePolicy');
}
