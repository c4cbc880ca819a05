import { Inject, Logger, Module, Optional, type DynamicModule, type Provider } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { option, OptionsError } from '../index.js';
import { invalid, isRecord, Scope } from '../internal.js';
import { bindProviders } from './binding.js';
import { modulesAround, type Wrapper } from './container.js';
import { mapErrors } from './error-mapping.js';
import { FarHooksModule, Lifecycle, NearHooksModule } from './hooks.js';
import {
  asyncProviders,
  readSettings,
  type ModuleSettings,
  type RetryModuleAsyncOptions,
  type RetryModuleRootOptions,
} from './options.js';
import { ResistorService } from './resistor-service.js';
import { RetryEvents } from './retry-events.js';
import { RetryService } from './retry-service.js';
import { Shutdown } from './shutdown.js';
import { RETRY_MODULE_OPTIONS, SCOPE, SETTINGS } from './tokens.js';

/** Gives every decorator in the application its options, and provides the services. Import it once. */
@Module({})
export class RetryModule {
  /** @internal */
  constructor(@Optional() @Inject(SCOPE) scope?: unknown) {
    if (scope) return;
    throw new OptionsError(
      'RetryModule is imported with no options: import RetryModule.forRoot() once, in the root module',
    );
  }

  /** With options that are known at import. */
  static forRoot(options: RetryModuleRootOptions = {}): DynamicModule {
    if (!isRecord(options)) throw invalid('RetryModule: options', 'an object', options);
    const { isGlobal, ...known } = options;
    return moduleOf(isGlobal, [], [{ provide: RETRY_MODULE_OPTIONS, useValue: known }], known);
  }

  /** With options from other providers. Until they are made, calls use the built-in ones. */
  static forRootAsync(options: RetryModuleAsyncOptions): DynamicModule {
    const providers = asyncProviders(options);
    return moduleOf(options.isGlobal, options.imports, providers);
  }
}

/** Always global, because a decorated class in any module must find the scope. */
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
      ...scopeProviders(known),
      { provide: Shutdown, inject: [SCOPE, SETTINGS], useFactory: createShutdown },
      {
        provide: Lifecycle,
        inject: [ModulesContainer, ApplicationConfig, HttpAdapterHost, SCOPE, SETTINGS, Shutdown],
        useFactory: attach,
      },
    ],
    exports: [SCOPE, SETTINGS, Shutdown, Lifecycle],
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
function scopeProviders(known: object | undefined): Provider[] {
  // With nothing to inject, this runs before any provider that could call another.
  function createScope(this: Wrapper): Scope {
    const modules = modulesAround(this);
    if ([...modules.values()].filter(({ metatype }) => metatype === RetryCoreModule).length > 1) {
      throw new OptionsError(
        'RetryModule is set up more than once in this application: keep one forRoot or forRootAsync',
      );
    }
    const scope = new Scope(new Logger('RetryModule'), known && readSettings(known));
    bindProviders(modules, scope, this);
    return scope;
  }

  function configureScope(scope: Scope, options: unknown): unknown {
    if (!known || options !== known) scope.configure(readSettings(options));
    return scope.configuration.settings;
  }

  return [
    { provide: SCOPE, useFactory: createScope },
    { provide: SETTINGS, inject: [SCOPE, RETRY_MODULE_OPTIONS], useFactory: configureScope },
  ];
}

function createShutdown(scope: Scope, settings: ModuleSettings): Shutdown {
  return new Shutdown(scope, settings.shutdownTimeout);
}

function attach(
  modules: ModulesContainer,
  config: ApplicationConfig,
  http: HttpAdapterHost,
  scope: Scope,
  settings: ModuleSettings,
  shutdown: Shutdown,
): Lifecycle {
  if (settings.mapErrors) mapErrors(modules, config, http);
  return new Lifecycle(modules, scope, shutdown);
}
