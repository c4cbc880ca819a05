import { Inject } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { option, OptionsError, type Listener, type ResilienceEvents } from '../index.js';
import { defaultScope, eventsOf, type Scope } from '../internal.js';
import { applicationIn, hasRootModule } from './application.js';
import type { Mistakes } from './mistakes.js';
import { instanceOf, isSingleton, type Wrapper } from './nest-internals.js';

/** A property of the prototype, which is quicker to look for in every provider than metadata. */
const SUBSCRIPTIONS = /* @__PURE__ */ Symbol.for('resistor-kit.subscriptions');
const MODULES = /* @__PURE__ */ Symbol.for('resistor-kit.modules');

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
    Object.defineProperty(target, SUBSCRIPTIONS, { value: [...others, { type, key }], configurable: true });
    if (MODULES in target) return;
    // Every application can inject its modules, so this setter runs also where there is no RetryModule.
    Object.defineProperty(target, MODULES, { set: warnIfNeverSubscribed });
    Inject(ModulesContainer)(target, MODULES);
  };
}

/** Subscribes the `@OnRetryEvent` methods of one provider, unless its instance is among the `subscribed`. */
export function subscribeListeners(
  wrapper: Wrapper,
  prototype: object,
  { scope, mistakes, subscribed }: { scope: Scope; mistakes: Mistakes; subscribed: Set<unknown> },
): void {
  const subscriptions = subscriptionsOf(prototype);
  if (subscriptions.length === 0) return;
  const instance = instanceOf(wrapper) as Record<string | symbol, Listener<unknown>>;
  // One instance can stand behind several tokens.
  if (subscribed.has(instance)) return;
  subscribed.add(instance);

  for (const { type, key } of subscriptions) {
    if (isSingleton(wrapper)) {
      eventsOf(scope).on(type, (event) => instance[key]!(event));
    } else {
      const problem =
        'needs a singleton, and this class is transient or request-scoped: move the method to a provider that is neither';
      mistakes.add(new OptionsError(messageAbout(prototype, key, problem)));
    }
  }
}

function warnIfNeverSubscribed(this: object, modules: ModulesContainer): void {
  const application = applicationIn(modules);
  if (hasRootModule(modules) && !application?.hasStarted) return;
  const problem = application
    ? 'hears nothing in an instance that is made after the boot: subscribe with RetryEvents.on'
    : 'hears nothing, because this application has no RetryModule: import RetryModule.forRoot() in the root module';
  for (const { key } of subscriptionsOf(this)) {
    (application?.scope ?? defaultScope).warnOnce(messageAbout(this, key, problem));
  }
}

function messageAbout(object: object, key: string | symbol, problem: string): string {
  return `${object.constructor.name}.${String(key)}: @OnRetryEvent ${problem}`;
}

function subscriptionsOf(object: { [SUBSCRIPTIONS]?: readonly Subscription[] }): readonly Subscription[] {
  return object[SUBSCRIPTIONS] ?? [];
}
