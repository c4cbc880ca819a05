export type { DurableDeadLetters } from './dead-letters.js';
export { DurableResistor } from './durable-resistor.js';
export type { Codec, DurableResistorOptions, ProducerOptions } from './options.js';
export { PushAllError } from './push-all-error.js';
