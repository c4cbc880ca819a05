import { Inject, Logger, Module, Optional, type DynamicModule, type Provider } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { option, OptionsError } from '../index.js';
import { configureScope, invalid, isRecord, Scope } from '../internal.js';
import { ApplicationOptions } from './application-options.js';
import type { Application } from './application.js';
import { bindProviders } from './binding.js';
import { mapErrors } from './error-mapping.js';
import { asyncFeatureModule, featureModule } from './feature-module.js';
import { FarHooksModule, Lifecycle, NearHooksModule } from './hooks.js';
import { ApplicationConfig, checkNest, modulesAround, providersOf, type Wrapper } from './nest-internals.js';
import {
  asyncProviders,
  type RetryFeatureAsyncOptions,
  type RetryFeatureOptions,
  type RetryModuleAsyncOptions,
  type RetryModuleRootOptions,
} from './options.js';
import { ResistorService } from './resistor-service.js';
import { RetryEvents } from './retry-events.js';
import { RetryService } from './retry-service.js';
import type { ModuleSettings } from './settings.js';
import { Shutdown } from './shutdown.js';
import { startProviders } from './start-providers.js';
import { APPLICATION, FEATURE_OPTIONS, RETRY_MODULE_OPTIONS, SETTINGS } from './tokens.js';

/** Gives every decorator in the application its options, and provides the services. Import it once. */
@Module({})
export class RetryModule {
  /** @internal */
  constructor(@Optional() @Inject(APPLICATION) application?: unknown) {
    if (application) return;
    throw new OptionsError(
      'RetryModule is imported with no options: import RetryModule.forRoot() once, in the root module',
    );
  }

  /** Sets up the module with options that are known when it is imported. */
  static forRoot(options: RetryModuleRootOptions = {}): DynamicModule {
    if (!isRecord(options)) throw invalid('RetryModule: options', 'an object', options);
    const { isGlobal, ...known } = options;
    return moduleOf(isGlobal, [], [{ provide: RETRY_MODULE_OPTIONS, useValue: known }], known);
  }

  /** Sets up the module with options from other providers. Until those are made, calls use the built-in defaults. */
  static forRootAsync(options: RetryModuleAsyncOptions): DynamicModule {
    const providers = asyncProviders('forRootAsync', RETRY_MODULE_OPTIONS, options);
    return moduleOf(options.isGlobal, options.imports, providers);
  }

  /**
   * Adds the policies and Resistor options of a feature module or a library to the application's. The root's entry of
   * the same name wins, field by field. The application still needs one `forRoot`.
   */
  static forFeature(options: RetryFeatureOptions): DynamicModule {
    if (!isRecord(options)) throw invalid('RetryModule.forFeature: options', 'an object', options);
    return featureModule(options);
  }

  /** As `forFeature`, with options from other providers. Those must not depend on `ResistorService`. */
  static forFeatureAsync(options: RetryFeatureAsyncOptions): DynamicModule {
    const providers = asyncProviders('forFeatureAsync', FEATURE_OPTIONS, options);
    return asyncFeatureModule(options.imports, providers);
  }
}

/** Always global, because a decorated class in any module must find the application. */
@Module({})
class RetryCoreModule {}

function moduleOf(
  isGlobal: unknown,
  imports: DynamicModule['imports'],
  options: Provider[],
  known?: object,
): DynamicModule {
  const core: DynamicModule = {
    module: RetryCoreModule,
    global: true,
    imports: imports ?? [],
    providers: [
      ...options,
      applicationProvider(known),
      { provide: SETTINGS, inject: [APPLICATION, RETRY_MODULE_OPTIONS], useFactory: completeOptions },
      { provide: Shutdown, inject: [APPLICATION, SETTINGS], useFactory: createShutdown },
      {
        provide: Lifecycle,
        inject: [ModulesContainer, ApplicationConfig, HttpAdapterHost, APPLICATION, SETTINGS, Shutdown],
        useFactory: createLifecycle,
      },
    ],
    exports: [APPLICATION, Shutdown, Lifecycle],
  };
  const services = [ResistorService, RetryEvents, RetryService];
  return {
    module: RetryModule,
    global: option.boolean(isGlobal ?? true, 'RetryModule: isGlobal'),
    imports: [core, NearHooksModule, FarHooksModule],
    providers: services,
    exports: services,
  };
}

/** `known` are options that need no waiting for, and so apply from the first call. */
function applicationProvider(known: object | undefined): Provider {
  // With nothing to inject, this runs before any provider that could call another.
  function createApplication(this: Wrapper): Application {
    checkNest(this);
    const modules = modulesAround(this);
    if (providersOf(modules, APPLICATION).length > 1) {
      throw new OptionsError(
        'RetryModule is set up more than once in this application: keep one forRoot or forRootAsync',
      );
    }
    const scope = new Scope(new Logger('RetryModule'));
    configureScope(scope, {}, 'forRootAsync');
    const options = new ApplicationOptions(scope, modules, (mistakes) =>
      startProviders(modules, scope, mistakes),
    );
    options.start(known);
    bindProviders(modules, scope, this);
    return { token: APPLICATION, scope, options, hasStarted: false };
  }
  return { provide: APPLICATION, inject: [], useFactory: createApplication };
}

function completeOptions({ options }: Application, given: unknown): Promise<ModuleSettings> {
  return options.complete(given);
}

function createShutdown({ scope }: Application, settings: ModuleSettings): Shutdown {
  return new Shutdown(scope, settings.shutdownTimeout);
}

function createLifecycle(
  modules: ModulesContainer,
  config: ApplicationConfig,
  http: HttpAdapterHost,
  application: Application,
  settings: ModuleSettings,
  shutdown: Shutdown,
): Lifecycle {
  if (settings.mapErrors) mapErrors(modules, config, http);
  return new Lifecycle(modules, application, shutdown);
}
