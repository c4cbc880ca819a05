export * from '../index.js';

export { CancelOnDisconnect } from './cancel-on-disconnect.js';
export { OnRetryEvent } from './on-retry-event.js';
export type {
  RetryFeatureAsyncOptions,
  RetryFeatureOptions,
  RetryFeatureOptionsFactory,
  RetryModuleAsyncOptions,
  RetryModuleOptions,
  RetryModuleRootOptions,
  RetryOptionsFactory,
} from './options.js';
export { ResistorService, type ManagedResistor } from './resistor-service.js';
export { RetryEvents } from './retry-events.js';
export { RetryModule } from './retry-module.js';
export { RetryService, type RunOptions } from './retry-service.js';
export { RETRY_MODULE_OPTIONS } from './tokens.js';
