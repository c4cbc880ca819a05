import type { Scope } from '../scope/scope.js';
import { declarationsOf } from './declarations.js';

/**
 * Resolves the options of every decorated instance method of a class now, and so throws for any that is wrong.
 * `run` is handed the check of each method, so that it can catch the error and go on to the next.
 */
export function checkClass(
  scope: Scope,
  type: { readonly prototype: unknown },
  run: (check: () => void) => void = (check) => check(),
): void {
  for (const { methods } of declarationsOf(type.prototype as object)) {
    for (const method of methods) run(() => method.pipelineIn(scope, type));
  }
}
