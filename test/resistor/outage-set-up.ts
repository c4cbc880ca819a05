import { Resistor } from 'resistor-kit';
import { sleep } from '../support/time.js';
import { range, spyWorker } from '../support/workers.js';

export const refused = () => Object.assign(new Error('refused'), { code: 'ECONNREFUSED' });
export const httpError = (status, headers = {}) =>
  Object.assign(new Error(`HTTP ${status}`), { status, headers });

/** A worker for a database that is down for that long from now, on fake time. Each call takes 10 ms. */
export function database(downFor, failure: () => unknown = refused) {
  const state = { upAt: performance.now() + downFor, stored: [] as any[] };
  const worker = spyWorker(0, async (rows) => {
    const isDown = performance.now() < state.upAt;
    await sleep(10);
    if (isDown) throw failure();
    state.stored.push(...[rows].flat());
  });
  return Object.assign(worker, { state });
}

/** A Resistor that has been given the records, or that many numbers. */
export function loaded(worker, records, options) {
  const resistor = new Resistor<any, any>(worker, { name: 'rows', ...options });
  for (const record of Array.isArray(records) ? records : range(records)) resistor.tryPush(record);
  return resistor;
}

export const deadOf = (resistor) => resistor.deadLetters.list().map(({ record }) => record);

/** Collects the events of one type. */
export function heard(source, type) {
  const events: any[] = [];
  source.on(type, (event) => events.push(event));
  return events;
}
