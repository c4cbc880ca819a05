import { expect, it } from '@jest/globals';
import { ResistorService } from 'resistor-kit/nest';
import { bootWith } from '../nest/application.js';
import { refused } from './outage-set-up.js';

it("tries a batch again in Nest's shutdown, although its retry wait is longer", async () => {
  const app = await bootWith({ shutdownTimeout: '10s' });
  const stored: number[] = [];
  const insert = (batch: number[], { attempt }) =>
    attempt === 1 ? Promise.reject(refused()) : stored.push(...batch);
  const rows = app.get(ResistorService).create('rows', insert, { batchSize: 1, retry: { delay: '1h' } });
  await rows.push(1);
  await app.close();
  expect([stored, rows.deadLetters.size]).toEqual([[1], 0]);
}, 30_000);
