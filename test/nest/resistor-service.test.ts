import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import {
  Resistor,
  ResistorService,
  RetryEvents,
  RetryModule,
  RetryService,
  snapshot,
} from 'resistor-kit/nest';
import { boot, bootWith } from './application.js';

const service = async (options = {}) => (await bootWith(options)).get(ResistorService);
const queue = () => ({ flush: jest.fn(async () => {}), drain: async () => {}, close: async () => {} });

describe('create', () => {
  it("lays its options over the module's of that name, field by field", async () => {
    const resistors = await service({ resistors: { audit: { buffer: { size: '2' }, capacity: 2 } } });
    const batches: unknown[] = [];
    const audit = resistors.create('audit', (rows) => batches.push(rows), { capacity: 3 });
    audit.pause();
    expect([1, 2, 3, 4].map((row) => audit.tryPush(row))).toEqual([true, true, true, false]);
    audit.resume();
    await audit.drain();
    expect(batches).toEqual([[1, 2], [3]]);
  });

  it('passes an array for a size of 1 from the module, and the record for one in code', async () => {
    const resistors = await service({ resistors: { configured: { buffer: { size: 1 } } } });
    const worker = jest.fn((_given: unknown) => {});
    await resistors.create('configured', worker).submit('a');
    await resistors.create('coded', worker, { buffer: { size: 1 } }).submit('b');
    expect(worker.mock.calls.map(([given]) => given)).toEqual([['a'], 'b']);
  });

  it('has the options of forRootAsync in a constructor', async () => {
    @Injectable()
    class Audit {
      readonly log;
      constructor(resistors: ResistorService) {
        this.log = resistors.create('audit', () => {});
      }
    }
    const useFactory = () => sleep(5, { resistors: { audit: { capacity: 1 } } });
    const { log } = (
      await boot({ imports: [RetryModule.forRootAsync({ useFactory })], providers: [Audit] })
    ).get(Audit);
    log.pause();
    expect([log.tryPush(1), log.tryPush(2)]).toEqual([true, false]);
  });

  it('sends retries and deaths to RetryEvents, with the records', async () => {
    const app = await bootWith({ policies: { twice: { retry: { attempts: 2, delay: 0 } } } });
    const heard: unknown[] = [];
    app.get(RetryEvents).on('retry', (event) => heard.push(event));
    app.get(RetryEvents).on('rejected', (event) => heard.push(event));
    const error = new Error('down');
    const audit = app
      .get(ResistorService)
      .create('audit', () => Promise.reject(error), { retry: { policy: 'twice' } });
    await audit.push('row');
    await audit.drain();
    expect(heard).toEqual([
      { type: 'retry', name: 'audit', attempt: 1, delay: 0, error, records: ['row'] },
      { type: 'rejected', name: 'audit', attempts: 2, error, errors: [error, error], records: ['row'] },
    ]);
  });

  it('refuses wrong options at once, and leaves the name free', async () => {
    const resistors = await service();
    expect(() => resistors.create('audit', () => {}, { threads: 0 })).toThrow(
      'audit: threads must be a whole number',
    );
    expect(() => resistors.create('audit', () => {}, { retry: { policy: 'none' } })).toThrow(
      'names the policy "none"',
    );
    expect(resistors.create('audit', () => {})).toBe(resistors.get('audit'));
  });

  it('refuses a name among the options, which it would have to ignore', async () => {
    const resistors = await service();
    expect(() => resistors.create('audit', () => {}, { name: 'other' })).toThrow(
      'audit: name has no meaning here, because create gives the name: remove it',
    );
  });

  it('refuses a name that is empty or taken', async () => {
    const resistors = await service();
    resistors.create('audit', () => {});
    expect(() => resistors.create('', () => {})).toThrow(
      'ResistorService.create: the name must be text that is not empty, got ""',
    );
    const taken =
      'ResistorService already has a Resistor named "audit": make it once, in a singleton, and use get elsewhere';
    expect(() => resistors.create('audit', () => {})).toThrow(taken);
    expect(() => resistors.add('audit', queue())).toThrow(taken);
  });
});

describe('add', () => {
  it("moves a Resistor, with its records, into the application's snapshot", async () => {
    const app = await bootWith({});
    const made = new Resistor(() => {}, { name: 'made', autoFlush: false });
    await made.push(1);
    expect(app.get(ResistorService).add('audit', made)).toBe(made);
    expect(app.get(RetryService).snapshot().resistors).toEqual([
      { name: 'audit', state: 'open', waiting: 1, running: 0, deadLetters: 0 },
    ]);
    expect(snapshot().resistors).toEqual([]);
  });

  it('refuses what is no queue', async () => {
    const resistors = await service();
    expect(() => resistors.add('audit', {} as any)).toThrow(
      'ResistorService.add: "audit" must be an object with flush and close, got an object',
    );
  });

  it('refuses a name whose options in the module would be ignored', async () => {
    const resistors = await service({ resistors: { audit: { threads: 1 } } });
    expect(() => resistors.add('audit', queue())).toThrow(
      'RetryModule: resistors.audit cannot apply to a Resistor that is already made: use create, or remove them',
    );
  });
});

it('get suggests the nearest name for one that it does not have', async () => {
  const resistors = await service();
  resistors.create('audit', () => {});
  expect(() => resistors.get('audti')).toThrow(
    'ResistorService has no Resistor named "audti": did you mean "audit"?',
  );
});

it('flush waits for the workers of one Resistor, or of all', async () => {
  const resistors = await service();
  const stored: unknown[] = [];
  const store = async (rows) => stored.push(...(await sleep(5, rows)));
  await resistors.create('first', store, { autoFlush: false }).push(1);
  await resistors.create('second', store, { autoFlush: false }).push(2);
  const durable = resistors.add('durable', queue());
  await resistors.flush('second');
  expect([stored, durable.flush.mock.calls]).toEqual([[2], []]);
  await resistors.flush();
  expect([stored, durable.flush.mock.calls]).toEqual([[2, 1], [[]]]);
});

it('analytics has the counts of each in-memory Resistor by name', async () => {
  const resistors = await service();
  const audit = resistors.create('audit', () => {}, { autoFlush: false });
  resistors.add('durable', queue());
  await audit.push(1);
  expect(resistors.analytics()).toEqual({ audit: audit.analytics });
  expect(resistors.analytics().audit!.record.received).toBe(1);
});
