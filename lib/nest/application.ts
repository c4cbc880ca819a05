import type { ModulesContainer } from '@nestjs/core';
import { Scope } from '../internal.js';
import type { ApplicationOptions } from './application-options.js';
import { instanceOf, providersOf } from './nest-internals.js';
import { APPLICATION } from './tokens.js';

/**
 * This package's state in one Nest application. The parts are fields, and not providers of their own, because
 * @nestjs/observe wraps each provider in a proxy that would trace every call of their methods.
 */
export interface Application {
  readonly token: typeof APPLICATION;
  readonly scope: Scope;
  readonly options: ApplicationOptions;
  /** Whether the providers have been checked, and their `@OnRetryEvent` methods subscribed. */
  hasStarted: boolean;
}

/** With no RetryModule, a testing module's `useMocker` answers for the token with something else. */
export function isApplication(value: unknown): value is Application {
  return (value as Partial<Application> | null | undefined)?.scope instanceof Scope;
}

/** Whether it is the application of another installed copy of this package. Ask `isApplication` first. */
export function isOfAnotherCopy(value: unknown): value is Application {
  return (value as Partial<Application> | null | undefined)?.token === APPLICATION;
}

/** Whether `forRoot` or `forRootAsync` is among the modules. */
export function hasRootModule(modules: ModulesContainer): boolean {
  return providersOf(modules, APPLICATION).length > 0;
}

/** The application of these modules, if it is built yet. */
export function applicationIn(modules: ModulesContainer): Application | undefined {
  return providersOf(modules, APPLICATION).map(instanceOf).find(isApplication);
}
