import type { Call } from '../core/call/call.js';
import type { DecoratorOptions } from '../core/method/define-policy.js';
import { decoratorOf, type PolicyDecorator } from '../core/method/decorator.js';
import { buildPolicy } from '../core/policy/build.js';
import { definitionOf } from '../core/policy/definition.js';
import type { Policy } from '../core/policy/policy.js';
import type { PolicyName } from '../core/policy/policy-names.js';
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
import { fixPriority, ORDER_SCHEMA, prioritizer, type QueueOptions } from './queue-options.js';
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

/** Options of `@UsePolicy`. */
export interface UsePolicyOptions extends Pick<DecoratorOptions, 'returns'> {
  /** This method's priority in the policy's throttle and bulkhead. It outranks a `priority` in those sections. */
  priority?: QueueOptions['priority'];
}

/**
 * Applies every section of a named policy, from the outside in: coalesce, debounce, fallback, retry, hedge,
 * circuitBreaker, throttle, bulkhead, timeout, and then your own.
 */
export function UsePolicy(policy: PolicyName, options?: UsePolicyOptions): PolicyDecorator {
  // Without its parentheses it is called with the method or its class, and would otherwise do nothing at all.
  if (Object(policy) === policy)
    throw invalid("@UsePolicy's argument", "a name, as in @UsePolicy('payments')", policy);
  const build = (target: Target): Policy[] => {
    const path = `${target.name}: @UsePolicy`;
    const schema = { returns: (value: unknown) => value, priority: ORDER_SCHEMA.priority };
    const { priority } = readOptions(schema, options, path);
    const sections = [...target.scope.namedPolicy(text(policy, `${path}'s argument`), path).keys()];
    if (sections.includes('batched')) {
      throw new OptionsError(
        `${path} cannot apply the batched section of ${show(policy)}: use @Batched({ policy })`,
      );
    }
    const stack = inStackOrder(sections).map((section) =>
      buildPolicy(target, definitionOf(section)!, { policy }),
    );
    return priority === undefined
      ? stack
      : [withPriority(prioritizer(priority, `${path}.priority`)), ...stack];
  };
  return decoratorOf({ returns: options?.returns, policy, build }, 'UsePolicy');
}

function withPriority(priorityOf: (call: Call) => number): Policy {
  return {
    execute(call, next) {
      fixPriority(call, priorityOf(call));
      return next(call);
    },
  };
}
