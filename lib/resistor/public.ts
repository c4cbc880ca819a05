export type { ResistorAnalytics } from './analytics.js';
export { Batched, type BatchedDecorator, type BatchedOptions } from './batched.js';
export type { DeadLetter, DeadLetters } from './dead-letters.js';
export type { ResistorEvents } from './events.js';
export { EVENTS } from './hisorange.js';
export type {
  BatchWorker,
  PerRecordOptions,
  PerRecordWorker,
  RecordOptions,
  RecordWorker,
  ResistorOptions,
  WorkerContext,
} from './options.js';
export { processAll, type ProcessOptions, type ProcessProgress, type ProcessResult } from './process-all.js';
export { Resistor, threadIt } from './resistor.js';
export {
  IntervalStrategy,
  RateLimiterStrategy,
  UnboundStrategy,
  type IntervalOptions,
  type RateLimiterOptions,
  type Strategy,
  type Turn,
} from './strategies.js';
