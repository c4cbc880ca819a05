import { isPromise } from 'node:util/types';
import { Inject, Optional } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { bindScope, checkClass, declarationsOf, Scope, watchDecoratedPrototypes } from '../internal.js';
import { classOf, isObject, prototypeOf, wrappersOf, type Wrapper } from './container.js';
import { SCOPE } from './tokens.js';

watchDecoratedPrototypes(injectScope);

/** Has Nest hand the scope to each instance of a class, in any injection scope and before any lifecycle hook. */
function injectScope(prototype: object): void {
  if (Object.hasOwn(prototype, SCOPE) || !Object.isExtensible(prototype)) return;
  Object.defineProperty(prototype, SCOPE, {
    set(this: object, scope: unknown) {
      // With no RetryModule, a testing module's `useMocker` answers for the token.
      if (scope instanceof Scope) bindScope(this, scope);
    },
  });
  Inject(SCOPE)(prototype, SCOPE);
  Optional()(prototype, SCOPE);
}

/** Reaches what property injection does not: values, and whatever factories have made or will make. */
export function bindProviders(modules: ModulesContainer, scope: Scope, scopeProvider: Wrapper): void {
  for (const wrapper of wrappersOf(modules)) {
    const type = classOf(wrapper);
    if (type && !isDecorated(type.prototype)) continue;
    // A subclass with injected properties of its own may have copied its parent's list before we added to that.
    if (type) injectScope(type.prototype as object);
    else if (wrapper.metatype) bindResults(wrapper, scope);

    bind(wrapper.instance, scope);
    // This one may be under way already. If it fails, Nest 10 throws on reading `instance`.
    void wrapper.settlementSignal
      ?.asPromise()
      .then((error) => error ?? catchUp(wrapper, scope, scopeProvider));
  }
}

function catchUp(wrapper: Wrapper, scope: Scope, scopeProvider: Wrapper): void {
  bind(wrapper.instance, scope);
  // Nest 10 builds request-scoped instances from the properties that it found the first time.
  const found = wrapper.getPropertiesMetadata();
  if (found?.every(({ key }) => key !== SCOPE)) wrapper.addPropertiesMetadata(SCOPE, scopeProvider);
}

/** Resolves the options of every decorated method in the application, and so throws for any that is wrong. */
export function checkProviders(modules: ModulesContainer, scope: Scope): void {
  for (const wrapper of wrappersOf(modules)) {
    const prototype = prototypeOf(wrapper);
    if (!isDecorated(prototype)) continue;
    // A class with standard decorators is not known to have any until its first instance is made.
    bind(wrapper.instance, scope);
    checkClass(scope, prototype.constructor);
  }
}

function bindResults(wrapper: Wrapper, scope: Scope): void {
  const factory = wrapper.metatype as (...dependencies: unknown[]) => unknown;
  const binding = (...dependencies: unknown[]): unknown => bind(factory.apply(wrapper, dependencies), scope);
  wrapper.metatype = Object.defineProperty(binding, 'name', { value: factory.name });
}

function bind(instance: unknown, scope: Scope): unknown {
  // Nest awaits the promise after us, and reports its failure.
  if (isPromise(instance)) instance.then((value) => void bind(value, scope)).catch(() => {});
  else if (isDecorated(instance)) bindScope(instance, scope);
  return instance;
}

function isDecorated(value: unknown): value is object {
  return isObject(value) && declarationsOf(value).length > 0;
}
