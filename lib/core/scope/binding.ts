import { defaultScope, type Scope } from './scope.js';

/** A property, and not a WeakMap alone: it is quicker to read, and a proxy of the instance passes it through. */
const SCOPE = /* @__PURE__ */ Symbol('resistor-kit scope');

let scopesOfFrozen: WeakMap<object, Scope> | undefined;

/** Makes the decorated methods of an instance use the scope. */
export function bindScope(instance: object, scope: Scope): void {
  if (Reflect.defineProperty(instance, SCOPE, { value: scope, configurable: true })) return;
  (scopesOfFrozen ??= new WeakMap()).set(instance, scope);
}

export function scopeOf(instance: unknown): Scope {
  const bound = (instance as { [SCOPE]?: Scope } | null | undefined)?.[SCOPE];
  return bound ?? scopesOfFrozen?.get(instance as object) ?? defaultScope;
}
