import { callback } from '../../options/checks.js';
import { invalid } from '../../options/invalid.js';
import { defaultScope, type Scope } from '../scope/scope.js';
import { appliedBy, type PolicyDecorator, type Waitable } from './decorator.js';
import { Method } from './method.js';

/**
 * Applies decorators to a function and keeps its signature. The first is outermost:
 * `wrap(fn, Retry(3), Timeout('1s'))` gives each of three attempts a second.
 * @typeParam Wrapped - The function, whose type is kept.
 */
export function wrap<
  // Two signatures, so that a parameter with no annotation is reported as such and does not become `never`.
  Wrapped extends ((...args: never[]) => Waitable) | ((first: never) => Waitable),
>(fn: Wrapped, ...decorators: PolicyDecorator[]): Wrapped {
  return wrapIn(defaultScope, fn, decorators);
}

/** `wrap`, in any scope. `name` stands for the function in events and messages. */
export function wrapIn<Wrapped>(
  scope: Scope,
  fn: Wrapped,
  decorators: readonly PolicyDecorator[],
  name?: string,
): Wrapped {
  const original = callback(fn, 'wrap: the first argument');
  const method = new Method(original, name ?? (original.name || 'anonymous'), scope);
  for (const decorator of decorators.toReversed()) {
    const applied = appliedBy(decorator);
    if (!applied) throw invalid('wrap: each decorator', 'one such as Retry(3) or Signal(0)', decorator);
    method.add(applied);
  }
  if (scope.isSettled) method.pipelineFor(undefined);
  return method.wrapper as Wrapped;
}
