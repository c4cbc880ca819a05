import type { Type } from '@nestjs/common';
import type { ModulesContainer, NestContainer } from '@nestjs/core';

type ValueOf<Collection> = Collection extends Map<unknown, infer Value> ? Value : never;

/** Nest's record of one module. */
export type NestModule = ValueOf<ModulesContainer>;

/** Nest's record of one provider, controller, enhancer or middleware. */
export type Wrapper = ValueOf<NestModule['providers']>;

/** The modules of the application, from the record that Nest gives a factory as `this`. */
export function modulesAround(wrapper: Wrapper): ModulesContainer {
  return (wrapper.host as unknown as { container: NestContainer }).container.getModules();
}

/** Everything that the application builds or was given. */
export function wrappersOf(modules: ModulesContainer): Wrapper[] {
  return [...modules.values()].flatMap(({ providers, controllers, injectables, middlewares }) => [
    ...providers.values(),
    ...controllers.values(),
    ...injectables.values(),
    ...middlewares.values(),
  ]);
}

/** The class that Nest constructs, unless the instance comes from a value or a factory. */
export function classOf(wrapper: Wrapper): Type<object> | undefined {
  return wrapper.inject || !wrapper.metatype ? undefined : (wrapper.metatype as Type<object>);
}

/** The prototype of the instances, as far as it is known yet. */
export function prototypeOf(wrapper: Wrapper): object | undefined {
  const instance: unknown = wrapper.instance;
  const prototype: unknown = isObject(instance)
    ? Object.getPrototypeOf(instance)
    : classOf(wrapper)?.prototype;
  return isObject(prototype) ? prototype : undefined;
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
