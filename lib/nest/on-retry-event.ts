import type { ModulesContainer } from '@nestjs/core';
import { option, OptionsError, type Listener, type ResilienceEvents } from '../index.js';
import type { Scope } from '../internal.js';
import { prototypeOf, wrappersOf } from './container.js';

const LISTENERS = 'resistor-kit:listeners';

interface Subscription {
  readonly type: keyof ResilienceEvents;
  readonly key: string | symbol;
}

/** A decorator for a method that takes the event, or nothing. */
export type ListenerDecorator<Event> = <Method extends Listener<Event>>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
) => void;

/** Subscribes a method of a singleton provider or controller to one type of event, before any `onModuleInit`. */
export function OnRetryEvent<Type extends keyof ResilienceEvents>(
  type: Type,
): ListenerDecorator<ResilienceEvents[Type]> {
  option.text(type, '@OnRetryEvent: the event type');
  return (target, key, descriptor) => {
    if (typeof target === 'function' || typeof descriptor?.value !== 'function') {
      throw new OptionsError('@OnRetryEvent goes on an instance method of a provider or controller');
    }
    const others = subscriptionsOf(target).filter((other) => other.type !== type || other.key !== key);
    Reflect.defineMetadata(LISTENERS, [...others, { type, key }], target);
  };
}

/** Subscribes every method in the application that has `@OnRetryEvent`. */
export function subscribeListeners(modules: ModulesContainer, scope: Scope): void {
  // One instance can stand behind several tokens.
  const subscribed = new Set<unknown>();
  for (const wrapper of wrappersOf(modules)) {
    const prototype = prototypeOf(wrapper);
    if (!prototype || subscribed.has(wrapper.instance)) continue;
    const instance = wrapper.instance as Record<string | symbol, Listener<unknown>>;
    subscribed.add(instance);

    for (const { type, key } of subscriptionsOf(prototype)) {
      if (wrapper.isTransient || !wrapper.isDependencyTreeStatic()) {
        throw new OptionsError(
          `${prototype.constructor.name}.${String(key)}: @OnRetryEvent needs a singleton, and this class is ` +
            'transient or request-scoped: move the method to a provider that is neither',
        );
      }
      scope.events.on(type, (event) => instance[key]!(event));
    }
  }
}

function subscriptionsOf(prototype: object): readonly Subscription[] {
  return (Reflect.getMetadata(LISTENERS, prototype) as Subscription[] | undefined) ?? [];
}
