import { setImmediate } from 'node:timers/promises';
import { afterEach, jest } from '@jest/globals';
import { configure } from 'resistor-kit';
import { disableStoragesAfterThisFile } from './async-storage.js';
import { liveTimers, useRealTime } from './time.js';

disableStoragesAfterThisFile();

afterEach(async () => {
  // Jest fails a test that leaves an unhandled rejection, once the event loop has turned to report it.
  await setImmediate();
  const left = liveTimers();
  jest.restoreAllMocks();
  useRealTime();
  configure();
  if (left.length > 0) throw new Error(`The test left timers of ${left.join(', ')} ms`);
});
