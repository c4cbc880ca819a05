import type { Scope } from '../scope/scope.js';
import { declarationsOf } from './declarations.js';

/** Resolves the options of every decorated instance method of a class now, and so throws for any that is wrong. */
export function checkClass(scope: Scope, type: { readonly prototype: unknown }): void {
  for (const { methods } of declarationsOf(type.prototype as object)) {
    for (const method of methods) method.pipelineIn(scope, type);
  }
}
