import type { FactoryProvider, ModuleMetadata, Provider, Type } from '@nestjs/common';
import { option, OptionsError, type Duration, type ResistorOptions, type ScopeOptions } from '../index.js';
import {
  invalid,
  isRecord,
  readOptions,
  readResistorOptions,
  SCOPE_SCHEMA,
  type ResistorLayer,
  type Schema,
  type ScopeSettings,
} from '../internal.js';
import { RETRY_MODULE_OPTIONS } from './tokens.js';

/** The options of an application. */
export interface RetryModuleOptions extends ScopeOptions {
  /** Options for each Resistor by name, under those given to `ResistorService.create`. */
  resistors?: Record<string, ResistorOptions | undefined>;
  /** The longest that a shutdown waits for unfinished work, in all. Default: 20 s. */
  shutdownTimeout?: Duration | undefined;
  /** Whether an uncaught timeout or refusal reaches the caller in its transport's own form. Default: true. */
  mapErrors?: boolean | string | undefined;
  /** Where failures go that have no caller to reject, or `false` for nowhere. Default: Nest's logger. */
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

/** The module's options, once checked. */
export interface ModuleSettings extends ScopeSettings {
  resistors: ReadonlyMap<string, ResistorLayer>;
  shutdownTimeout: number;
  mapErrors: boolean;
}

export function readSettings(options: unknown): ModuleSettings {
  const schema: Schema<ModuleSettings> = {
    ...SCOPE_SCHEMA,
    resistors: readResistors,
    shutdownTimeout: option.duration,
    mapErrors: option.boolean,
  };
  // A factory that forgets to return would otherwise leave every option unset.
  if (!isRecord(options)) throw invalid('RetryModule: options', 'an object', options);
  if (options.isGlobal !== undefined) {
    throw new OptionsError(
      'RetryModule: isGlobal is needed before the options are made: put it beside useFactory',
    );
  }
  const defaults = { resistors: new Map(), shutdownTimeout: 20_000, mapErrors: true };
  return { ...defaults, ...readOptions(schema, options, 'RetryModule:') };
}

function readResistors(value: unknown, path: string): ModuleSettings['resistors'] {
  if (!isRecord(value)) throw invalid(path, 'an object of options by name', value);
  return new Map(
    Object.entries(value).map(([name, options]) => [name, readResistorOptions(options, `${path}.${name}`)]),
  );
}

/** The providers that make the options for `forRootAsync`. */
export function asyncProviders(options: RetryModuleAsyncOptions): Provider[] {
  const asGiven = (value: unknown): unknown => value;
  const schema = {
    isGlobal: asGiven,
    imports: asGiven,
    inject: asGiven,
    useFactory: option.callback,
    useClass: option.callback,
    useExisting: asGiven,
  };
  const given = readOptions(schema, options, 'RetryModule.forRootAsync:');
  if ([given.useFactory, given.useClass, given.useExisting].filter(Boolean).length !== 1) {
    throw new OptionsError(
      'RetryModule.forRootAsync needs exactly one of useFactory, useClass and useExisting',
    );
  }

  const { inject = [], useFactory, useClass, useExisting } = options;
  if (useFactory) return [{ provide: RETRY_MODULE_OPTIONS, inject, useFactory }];
  const fromFactory = {
    provide: RETRY_MODULE_OPTIONS,
    inject: [useClass ?? useExisting!],
    useFactory: askFactory,
  };
  return useClass ? [useClass, fromFactory] : [fromFactory];
}

function askFactory(factory: RetryOptionsFactory): unknown {
  if (typeof factory.createRetryOptions === 'function') return factory.createRetryOptions();
  throw new OptionsError(
    'RetryModule.forRootAsync: useClass or useExisting needs a createRetryOptions method',
  );
}
