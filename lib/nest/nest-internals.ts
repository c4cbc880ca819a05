// Every use of a part of Nest that its documentation does not promise. `checkNest` fails the boot if one is missing.
// The other files hold Nest's records of modules and providers only to hand them to the functions here.
import type { ExceptionFilter, NestInterceptor, Type } from '@nestjs/common';
import { ApplicationConfig, MetadataScanner, type ModulesContainer, type NestContainer } from '@nestjs/core';

type ValueOf<Collection> = Collection extends Map<unknown, infer Value> ? Value : never;

/** Nest's record of one module. */
export type NestModule = ValueOf<ModulesContainer>;

/** Nest's record of one provider, controller, enhancer or middleware. */
export type Wrapper = ValueOf<NestModule['providers']>;

/** The token of the application's global interceptors and filters. */
export { ApplicationConfig };

// The metadata of packages that may not be installed.
const IS_GATEWAY = 'websockets:is_gateway';
const GATEWAY_OPTIONS = 'websockets:gateway_options';
const PATTERN = 'microservices:pattern';
const HANDLER_TYPE = 'microservices:handler_type';
const EVENT_HANDLER = 2;

/** The members that this file uses, and the `typeof` of each. */
const MEMBERS = {
  InstanceWrapper: {
    'host.container.getModules': 'function',
    'settlementSignal.asPromise': 'function',
    inject: 'object',
    metatype: 'function',
    isTransient: 'boolean',
    isDependencyTreeStatic: 'function',
    getCtorMetadata: 'function',
    getPropertiesMetadata: 'function',
    addPropertiesMetadata: 'function',
  },
  Module: {
    metatype: 'function',
    distance: 'number',
    'imports.has': 'function',
    'providers.values': 'function',
    'controllers.values': 'function',
    'injectables.values': 'function',
    'middlewares.values': 'function',
    addInjectable: 'function',
  },
  ApplicationConfig: { addGlobalInterceptor: 'function', addGlobalFilter: 'function' },
};

/** The error for a Nest that lacks something we rely on. Running on would lose options or records silently. */
export function unsupportedNest(problem: string): Error {
  return new Error(
    `RetryModule cannot run on this version of Nest: ${problem}. ` +
      'Update resistor-kit, or go back to the version of Nest that you had',
  );
}

/** Throws unless every member is there. `wrapper` is the `this` of a factory that Nest is calling, with `inject: []`. */
export function checkNest(wrapper: Wrapper | undefined): void {
  if (!wrapper) throw unsupportedNest('it calls a factory without its InstanceWrapper as this');
  const samples = {
    InstanceWrapper: wrapper,
    Module: wrapper.host,
    ApplicationConfig: ApplicationConfig.prototype,
  };
  const missing = Object.entries(MEMBERS).flatMap(([owner, members]) =>
    Object.entries(members)
      .filter(([path, type]) => typeof memberAt(samples[owner as keyof typeof MEMBERS], path) !== type)
      .map(([path]) => `${owner}.${path}`),
  );
  if (!('instance' in wrapper)) missing.push('InstanceWrapper.instance');
  if (missing.length > 0) throw unsupportedNest(`it has no ${missing.join(', ')}`);
}

function memberAt(object: unknown, path: string): unknown {
  return path
    .split('.')
    .reduce((owner, key) => (owner as Record<string, unknown> | undefined)?.[key], object);
}

/**
 * The modules of the application, from the `this` of a factory. Injecting `ModulesContainer` would be the public way,
 * but a factory that injects anything no longer runs ahead of the user's providers.
 */
export function modulesAround(wrapper: Wrapper): ModulesContainer {
  return (wrapper.host as unknown as { container: NestContainer }).container.getModules();
}

export function classOfModule(module: NestModule): Type {
  return module.metatype;
}

/** The name of a module that imports the module of this class. */
export function importerOf(type: object, modules: ModulesContainer): string | undefined {
  const all = [...modules.values()];
  const module = all.find(({ metatype }) => metatype === type)!;
  return all.find(({ imports }) => imports.has(module))?.metatype.name;
}

/** Sets the rank by which Nest orders lifecycle hooks. The farthest module gets `onModuleInit` first. */
export function setDistance(modules: ModulesContainer, type: Type, distance: number): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = distance;
}

/** The provider of this token in each module that has one. */
export function providersOf(modules: ModulesContainer, token: symbol): Wrapper[] {
  return [...modules.values()].flatMap(({ providers }) => providers.get(token) ?? []);
}

/** Visits all that the application builds or was given. `DiscoveryService` would leave out enhancers and middleware. */
export function forEachWrapper(modules: ModulesContainer, visit: (wrapper: Wrapper) => void): void {
  for (const { providers, controllers, injectables, middlewares } of modules.values()) {
    providers.forEach(visit);
    controllers.forEach(visit);
    injectables.forEach(visit);
    middlewares.forEach(visit);
  }
}

/** The class that Nest constructs, unless the instance comes from a value or a factory. */
export function classOf(wrapper: Wrapper): Type<object> | undefined {
  return wrapper.inject || !wrapper.metatype ? undefined : (wrapper.metatype as Type<object>);
}

/** The singleton. For a class that is not yet built, or is built for each request, it is an empty stand-in. */
export function instanceOf(wrapper: Wrapper): unknown {
  return wrapper.instance;
}

export function isSingleton(wrapper: Wrapper): boolean {
  return !wrapper.isTransient && wrapper.isDependencyTreeStatic();
}

/** Passes the result of each future call of a factory provider through `adjust`. A value provider is left alone. */
export function interceptFactory(wrapper: Wrapper, adjust: (result: unknown) => unknown): void {
  if (!wrapper.metatype) return;
  const factory = wrapper.metatype as (...dependencies: unknown[]) => unknown;
  const intercepted = (...dependencies: unknown[]): unknown => adjust(factory.apply(wrapper, dependencies));
  wrapper.metatype = Object.defineProperty(intercepted, 'name', { value: factory.name });
}

/** Calls back once a provider that Nest has begun to build is there, before its dependants get it. */
export function whenBuilt(wrapper: Wrapper, callback: () => void): void {
  // The promise resolves with the error if the provider fails. Nest 10 then throws on reading `instance`.
  void wrapper.settlementSignal?.asPromise().then((error) => error ?? callback());
}

/** Adds to the injected properties that Nest 10 remembers from the first instance of a request-scoped class. */
export function rememberProperty(wrapper: Wrapper, key: symbol, provider: Wrapper): void {
  const known = wrapper.getPropertiesMetadata();
  if (known?.every((property) => property.key !== key)) wrapper.addPropertiesMetadata(key, provider);
}

/** Whether one of the module's providers injects `dependency`, directly or through other providers. */
export function dependsOn(module: NestModule, dependency: Wrapper): boolean {
  // A Set also visits the members that are added while it is read.
  const reached = new Set<Wrapper>(module.providers.values());
  for (const wrapper of reached) {
    wrapper.getCtorMetadata()?.forEach((argument) => argument && reached.add(argument));
    wrapper.getPropertiesMetadata()?.forEach((property) => reached.add(property.wrapper));
  }
  return reached.has(dependency);
}

/**
 * Adds a global interceptor and filter ahead of the application's own, which `APP_INTERCEPTOR` and `APP_FILTER` cannot
 * do. The first interceptor is the outermost, and the first filter is asked last.
 */
export function addFirstEnhancers(
  config: ApplicationConfig,
  interceptor: NestInterceptor,
  filter: ExceptionFilter,
): void {
  config.addGlobalInterceptor(interceptor);
  config.addGlobalFilter(filter);
}

/** Makes `@UseInterceptors(type)` in this module use the given instance. */
export function provideInterceptor(module: NestModule, type: Type, interceptor: NestInterceptor): void {
  module.addInjectable({ provide: type, useValue: interceptor }, 'interceptor');
}

/** The module's WebSocket gateways, and its controllers that handle a microservice's messages. */
export function messageClassesOf(module: NestModule): Type[] {
  const found: Type[] = [];
  const collect = (matches: (type: Type) => boolean) => (wrapper: Wrapper) => {
    const type = classOf(wrapper);
    if (type && matches(type)) found.push(type);
  };
  module.providers.forEach(collect(isGateway));
  module.controllers.forEach(collect(hasMessageHandlers));
  return found;
}

/** Whether a microservice's handler takes events, which get no answer. */
export function isEventHandler(handler: object): boolean {
  return Reflect.getMetadata(HANDLER_TYPE, handler) === EVENT_HANDLER;
}

function isGateway(type: Type): boolean {
  return hasMetadata(type, IS_GATEWAY, GATEWAY_OPTIONS);
}

function hasMessageHandlers(type: Type): boolean {
  const prototype = type.prototype as Record<string, object>;
  return new MetadataScanner()
    .getAllMethodNames(prototype)
    .some((name) => hasMetadata(prototype[name]!, HANDLER_TYPE, PATTERN));
}

/**
 * Nest sets `key` together with `companion`, so finding the companion alone means that the key was renamed.
 * A boot asks this of every provider, and `Reflect.hasMetadata` would also search the built-in prototypes each time.
 */
function hasMetadata(target: object, key: string, companion: string): boolean {
  if (Reflect.hasOwnMetadata(key, target)) return true;
  if (Reflect.hasOwnMetadata(companion, target)) throw unsupportedNest(`it sets no metadata ${key}`);
  const parent: unknown = Object.getPrototypeOf(target);
  return typeof parent === 'function' && parent !== Function.prototype && hasMetadata(parent, key, companion);
}
