// For lib/nest.
export { ADOPT, adoptResistor, createResistorIn } from './adoption.js';
export { readResistorOptions, type ResistorLayer } from './settings.js';

// For lib/bullmq.
export { Engine } from './engine/engine.js';
export { entryOf, type Entry } from './engine/entry.js';
export { SinkWriter } from './engine/sink-writer.js';
export { kindOf, RESISTOR_SCHEMA, settingsOf, translateOptions, type ResistorSettings } from './settings.js';
