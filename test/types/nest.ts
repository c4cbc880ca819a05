import { expect, it } from '@jest/globals';
import { compiler } from './compile.js';

const program = compiler();

const services = program(`
  import { type Resistor, ResistorService, RetryEvents, RetryService } from 'resistor-kit/nest';
  declare const resistors: ResistorService, events: RetryEvents, retries: RetryService;

  const batches = resistors.create('a', (rows: string[]) => rows.length);
  exact<typeof batches, Resistor<string, void>>(true);
  const records = resistors.create('b', async (row: string) => row.length, { buffer: { size: 1 } });
  exact<typeof records, Resistor<string, number>>(true);
  const answers = resistors.create('c', async (rows: string[]) => rows.map(Number), { perRecord: true });
  exact<typeof answers, Resistor<string, number>>(true);
  const named = resistors.create<string>('d', (rows) => exact<typeof rows, string[]>(true));
  const added = resistors.add('e', named);
  exact<typeof added, Resistor<string, void>>(true);

  events.on('timeout', ({ timeout }) => exact<typeof timeout, number>(true));
  const result = retries.run('api', async ({ signal }) => signal.aborted);
  exact<typeof result, Promise<boolean>>(true);
`);

const listener = (parameters) =>
  program(`
    import { OnRetryEvent, type ResilienceEvent } from 'resistor-kit/nest';
    class Monitor { @OnRetryEvent('retry') note(${parameters}): void {} }
  `);
const fitting = ['', "event: ResilienceEvent<'retry'>", 'event: ResilienceEvent'].map(listener);
const mismatched = listener("event: ResilienceEvent<'timeout'>");

it('the services infer records, results and events', () => expect(services()).toEqual([]), 120_000);

it('@OnRetryEvent takes a method of its own event, of any, or of none, and no other', () => {
  expect(fitting.flatMap((errors) => errors())).toEqual([]);
  expect(mismatched()).toEqual([expect.stringMatching(/^TS1241/)]);
}, 120_000);
