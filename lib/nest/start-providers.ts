import type { ModulesContainer } from '@nestjs/core';
import { checkClass, type Scope } from '../internal.js';
import { bindIfDecorated, isDecorated, prototypeOf } from './binding.js';
import type { Mistakes } from './mistakes.js';
import { forEachWrapper, instanceOf } from './nest-internals.js';
import { subscribeListeners } from './on-retry-event.js';

/** Checks the options of every decorated method in the application, and subscribes its `@OnRetryEvent` methods. */
export function startProviders(modules: ModulesContainer, scope: Scope, mistakes: Mistakes): void {
  const listeners = { scope, mistakes, subscribed: new Set<unknown>() };
  forEachWrapper(modules, (wrapper) => {
    const prototype = prototypeOf(wrapper);
    if (!prototype) return;
    if (isDecorated(prototype)) {
      // A class with standard decorators is not known to have any until its first instance is made.
      bindIfDecorated(instanceOf(wrapper), scope);
      checkClass(scope, prototype.constructor, (check) => mistakes.attempt(check));
    }
    subscribeListeners(wrapper, prototype, listeners);
  });
}
