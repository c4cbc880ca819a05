import { isPromise } from 'node:util/types';
import { Inject, Optional } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import {
  bindScope,
  hasDeclarations,
  instanceBehind,
  watchDecoratedPrototypes,
  type Scope,
} from '../internal.js';
import { isApplication, isOfAnotherCopy } from './application.js';
import {
  classOf,
  forEachWrapper,
  instanceOf,
  interceptFactory,
  rememberProperty,
  whenBuilt,
  type Wrapper,
} from './nest-internals.js';
import { APPLICATION } from './tokens.js';

watchDecoratedPrototypes(injectApplication);

/** Has Nest hand the application to each instance of a class, in any injection scope and before any lifecycle hook. */
function injectApplication(prototype: object): void {
  if (Object.hasOwn(prototype, APPLICATION) || !Object.isExtensible(prototype)) return;
  Object.defineProperty(prototype, APPLICATION, { set: bindToApplication });
  Inject(APPLICATION)(prototype, APPLICATION);
  Optional()(prototype, APPLICATION);
}

function bindToApplication(this: object, application: unknown): void {
  if (isApplication(application)) return bindScope(this, application.scope);
  if (!isOfAnotherCopy(application)) return;
  application.scope.warnOnce(
    `${this.constructor.name} uses a second copy of resistor-kit, which the options of RetryModule do not reach: ` +
      'install one version, and make it a peer dependency of your libraries',
  );
}

/** Binds the providers that property injection misses: values, and whatever factories have made or will make. */
export function bindProviders(modules: ModulesContainer, scope: Scope, applicationProvider: Wrapper): void {
  forEachWrapper(modules, (wrapper) => {
    const type = classOf(wrapper);
    if (type && !isDecorated(type.prototype)) return;
    // A subclass with injected properties of its own may have copied its parent's list before we added to that.
    if (type) injectApplication(type.prototype as object);
    else interceptFactory(wrapper, (result) => bindIfDecorated(result, scope));

    bindIfDecorated(instanceOf(wrapper), scope);
    // Nest may have begun to build this provider before the changes above.
    whenBuilt(wrapper, () => {
      bindIfDecorated(instanceOf(wrapper), scope);
      rememberProperty(wrapper, APPLICATION, applicationProvider);
    });
  });
}

/** Binds a value, or the result of a promise, if it has decorated methods. Returns the value. */
export function bindIfDecorated(value: unknown, scope: Scope): unknown {
  // Nest awaits the promise after us, and reports its failure.
  if (isPromise(value)) value.then((result) => void bindIfDecorated(result, scope)).catch(() => {});
  else if (isDecorated(value)) bindScope(currentInstanceOf(value), scope);
  return value;
}

/** A provider may be a proxy, and its methods then run on the instance behind it. */
function currentInstanceOf(provider: object): object {
  try {
    return instanceBehind(provider);
  } catch {
    // A strict proxy of nestjs-cls throws outside a request.
    return provider;
  }
}

/** The prototype of a provider's instances, as far as it is known yet. */
export function prototypeOf(wrapper: Wrapper): object | undefined {
  const instance = instanceOf(wrapper);
  const prototype: unknown = isObject(instance)
    ? Object.getPrototypeOf(instance)
    : classOf(wrapper)?.prototype;
  return isObject(prototype) ? prototype : undefined;
}

export function isDecorated(value: unknown): value is object {
  return isObject(value) && hasDeclarations(value);
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
