export { instrument, type InstrumentOptions, type SnapshotSource } from './instrument.js';
