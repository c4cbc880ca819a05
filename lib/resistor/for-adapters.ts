export { ADOPT, adoptResistor, createResistorIn } from './adoption.js';
export { readResistorOptions, type ResistorLayer } from './settings.js';
export { BatchQueue } from './batch-queue.js';
export { Engine } from './engine.js';
export { entryOf, recordsOf, submission, type Entry } from './entry.js';
export { translateOlderOptions } from './hisorange.js';
export { Ledger } from './ledger.js';
export { kindOf, RESISTOR_SCHEMA, settingsOf, type ResistorSettings } from './settings.js';
export { SinkWriter } from './sink-writer.js';
