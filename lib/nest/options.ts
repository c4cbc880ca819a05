import type { FactoryProvider, ModuleMetadata, Provider, Type } from '@nestjs/common';
import { option, OptionsError, type Duration, type ResistorOptions, type ScopeOptions } from '../index.js';
import { readOptions } from '../internal.js';

/** The options of an application. */
export interface RetryModuleOptions extends ScopeOptions {
  /** Options for each Resistor by name. Those given to `ResistorService.create` win over them. */
  resistors?: Record<string, ResistorOptions | undefined>;
  /** The longest that a shutdown waits for unfinished work, in all. Default: 20 s. */
  shutdownTimeout?: Duration | undefined;
  /** Whether an uncaught timeout or refusal reaches the caller in its transport's own form. Default: true. */
  mapErrors?: boolean | string | undefined;
  /** Where warnings go, and failures that have no caller to reject, or `false` for nowhere. Default: Nest's logger. */
  logger?: ScopeOptions['logger'];
}

/** What `RetryModule.forRoot` takes. */
export interface RetryModuleRootOptions extends RetryModuleOptions {
  /** Whether every module can inject the services. Decorators get the options either way. Default: true. */
  isGlobal?: boolean | string | undefined;
}

/** A class that makes the options, for `useClass` and `useExisting`. */
export interface RetryOptionsFactory {
  /** Called once, while the application boots. */
  createRetryOptions(): RetryModuleOptions | Promise<RetryModuleOptions>;
}

/** What `RetryModule.forRootAsync` takes: one of `useFactory`, `useClass` and `useExisting`. */
export interface RetryModuleAsyncOptions extends Pick<RetryModuleRootOptions, 'isGlobal'> {
  /** The modules that export what is injected. */
  imports?: ModuleMetadata['imports'];
  /** The arguments of `useFactory`. */
  inject?: FactoryProvider['inject'];
  /** Makes the options. */
  useFactory?: FactoryProvider<RetryModuleOptions>['useFactory'];
  /** A class to build, which makes the options. */
  useClass?: Type<RetryOptionsFactory>;
  /** A provider of another module, which makes the options. */
  useExisting?: Type<RetryOptionsFactory> | string | symbol | undefined;
}

/** What `RetryModule.forFeature` takes. The root's entry of the same name wins, field by field. */
export type RetryFeatureOptions = Pick<RetryModuleOptions, 'policies' | 'resistors'>;

/** A class that makes a feature's options, for `useClass` and `useExisting`. */
export interface RetryFeatureOptionsFactory {
  /** Called once, while the application boots. */
  createRetryOptions(): RetryFeatureOptions | Promise<RetryFeatureOptions>;
}

/** What `RetryModule.forFeatureAsync` takes: one of `useFactory`, `useClass` and `useExisting`. */
export interface RetryFeatureAsyncOptions extends Pick<RetryModuleAsyncOptions, 'imports' | 'inject'> {
  /** Makes the options. */
  useFactory?: FactoryProvider<RetryFeatureOptions>['useFactory'];
  /** A class to build, which makes the options. */
  useClass?: Type<RetryFeatureOptionsFactory>;
  /** A provider of another module, which makes the options. */
  useExisting?: Type<RetryFeatureOptionsFactory> | string | symbol | undefined;
}

/** The providers that make the options under `token`, for the method of RetryModule that is named. */
export function asyncProviders(
  method: 'forRootAsync' | 'forFeatureAsync',
  token: symbol,
  options: RetryModuleAsyncOptions,
): Provider[] {
  const path = `RetryModule.${method}`;
  const asGiven = (value: unknown): unknown => value;
  const schema = {
    ...(method === 'forRootAsync' && { isGlobal: asGiven }),
    imports: asGiven,
    inject: asGiven,
    useFactory: option.callback,
    useClass: option.callback,
    useExisting: asGiven,
  };
  const given = readOptions<Record<string, unknown>>(schema, options, `${path}:`);
  if ([given.useFactory, given.useClass, given.useExisting].filter(Boolean).length !== 1) {
    throw new OptionsError(`${path} needs exactly one of useFactory, useClass and useExisting`);
  }

  const { inject = [], useFactory, useClass, useExisting } = options;
  if (useFactory) return [{ provide: token, inject, useFactory }];
  const fromFactory = {
    provide: token,
    inject: [useClass ?? useExisting!],
    useFactory(factory: RetryOptionsFactory): unknown {
      if (typeof factory.createRetryOptions === 'function') return factory.createRetryOptions();
      throw new OptionsError(`${path}: useClass or useExisting needs a createRetryOptions method`);
    },
  };
  return useClass ? [useClass, fromFactory] : [fromFactory];
}
