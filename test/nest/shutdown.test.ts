import { setImmediate, setTimeout as realSleep } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Module } from '@nestjs/common';
import {
  Bulkhead,
  ClosedError,
  Debounce,
  RateLimiterStrategy,
  Resistor,
  ResistorService,
  Retry,
  RetryModule,
  Throttle,
} from 'resistor-kit/nest';
import { advance, sleep, useFakeTime, watch } from '../support/time.js';
import { boot, bootWith, compile, latch, listen, recordingLogger } from './application.js';

const never = () => new Promise<void>(() => {});

/** Moves fake time on in small steps, letting the real event loop turn between them. */
async function pass(milliseconds) {
  for (let passed = 0; passed <= milliseconds; passed += 100) {
    await advance(passed === 0 ? 0 : 100);
    await setImmediate();
    await setImmediate();
  }
}

class Jobs {
  saved: unknown[] = [];
  calls = 0;

  @Debounce('1h')
  async save(text) {
    await realSleep(5);
    return this.saved.push(text);
  }

  @Retry({ delay: '1h' })
  async stubborn() {
    throw new Error('down');
  }

  @Retry({ delay: '8s', jitter: 0 })
  async recovering() {
    if (++this.calls === 1) throw new Error('down');
    return 'done';
  }

  @Throttle('1h')
  async limited() {}
}

describe('a shutdown', () => {
  it('runs a pending debounce and waits for it', async () => {
    const app = await bootWith({}, Jobs);
    const saving = app.get(Jobs).save('draft');
    await app.close();
    expect(app.get(Jobs).saved).toEqual(['draft']);
    expect(await saving).toBe(1);
  });

  it('stores the partial batches of made, added and paused Resistors, and then refuses records', async () => {
    const logger = recordingLogger();
    const app = await bootWith({ logger });
    const stored: unknown[] = [];
    const store = async (rows) => stored.push(...(await realSleep(5, rows)));
    const resistors = app.get(ResistorService);
    const made = resistors.create('made', store, { autoFlush: false });
    await made.push('made');
    await resistors.add('added', new Resistor(store, { autoFlush: false })).push('added');
    resistors.create('paused', store).pause();
    await resistors.get('paused').push('paused');
    await app.close();
    expect(stored.sort()).toEqual(['added', 'made', 'paused']);
    expect(logger.lines).toEqual([]);
    await expect(made.push('late')).rejects.toBeInstanceOf(ClosedError);
  });

  it.each([
    ['onModuleDestroy', false],
    ['onModuleDestroy', true],
    ['onApplicationShutdown', false],
    ['onApplicationShutdown', true],
  ])('stores records before a connection closes in %s (global: %s)', async (hook, global) => {
    const order: string[] = [];
    @Module({ providers: [{ provide: 'db', useValue: { [hook]: () => order.push('closed') } }] })
    class Database {}
    const app = await boot({ imports: [{ module: Database, global }, RetryModule.forRoot()] });
    await app
      .get(ResistorService)
      .create('audit', async () => order.push(await realSleep(5, 'stored')))
      .push(1);
    await app.close();
    expect(order).toEqual(['stored', 'closed']);
  });

  it("stores what the application's own hooks push", async () => {
    const stored: unknown[] = [];
    const useFactory = (resistors) => {
      const audit = resistors.create('audit', async (rows) => stored.push(...(await realSleep(5, rows))), {
        autoFlush: false,
      });
      return {
        onModuleDestroy: () => audit.push(1),
        beforeApplicationShutdown: () => audit.push(2),
        onApplicationShutdown: () => audit.push(3),
      };
    };
    const providers = [{ provide: 'it', inject: [ResistorService], useFactory }];
    await (await compile({ imports: [RetryModule.forRoot()], providers })).close();
    expect(stored).toEqual([1, 2, 3]);
  });

  it('stores a record that a request in flight pushes, before the connection closes', async () => {
    const [arrived, closing] = [latch(), latch()];
    const order: string[] = [];
    @Controller()
    class Routes {
      audit;
      constructor(resistors: ResistorService) {
        this.audit = resistors.create('audit', async () => order.push(await realSleep(50, 'stored')), {
          autoFlush: false,
        });
      }
      @Get()
      async get() {
        arrived.open();
        await closing.opened;
        await realSleep(20);
        await this.audit.push(1);
      }
      beforeApplicationShutdown = closing.open;
      onApplicationShutdown = () => order.push('closed');
    }
    const { app, get } = await listen({ imports: [RetryModule.forRoot()], controllers: [Routes] });
    const response = get('/');
    await arrived.opened;
    await app.close();
    expect([(await response).status, order]).toEqual([200, ['stored', 'closed']]);
  });

  it('stores a record that is pushed some steps after other work ends', async () => {
    const order: string[] = [];
    const app = await bootWith({}, Jobs, {
      provide: 'db',
      useValue: { onModuleDestroy: () => order.push('closed') },
    });
    const audit = app
      .get(ResistorService)
      .create('audit', async () => order.push(await realSleep(5, 'stored')));
    const work = (async () => {
      await app.get(Jobs).save('draft');
      for (let step = 0; step < 100; step++) await Promise.resolve();
      await audit.push(1);
    })();
    await Promise.all([app.close(), work]);
    expect(order).toEqual(['stored', 'closed']);
  });

  it('holds onModuleDestroy for 5 s at most, and still lets a retry finish', async () => {
    const onModuleDestroy = jest.fn();
    const app = await bootWith({}, Jobs, { provide: 'it', useValue: { onModuleDestroy } });
    useFakeTime();
    const call = watch(app.get(Jobs).recovering());
    await advance();
    const closing = watch(app.close());
    await pass(4900);
    expect(onModuleDestroy).not.toHaveBeenCalled();
    await pass(100);
    expect(onModuleDestroy).toHaveBeenCalled();
    await pass(3000);
    expect([call.value, closing.status, closing.at]).toEqual(['done', 'fulfilled', 8000]);
  });

  it('needs no timer to fire when the work ends by itself', async () => {
    const app = await bootWith({});
    useFakeTime();
    const worker = jest.fn();
    await app.get(ResistorService).create('audit', worker).push(1);
    await app.close();
    expect(worker).toHaveBeenCalledTimes(1);
  });
});

describe('shutdownTimeout', () => {
  it('is 20 s, then ends retry waits and queues, dead-letters records, and says what it cut off', async () => {
    const logger = recordingLogger();
    const app = await bootWith({ logger }, Jobs);
    useFakeTime();
    const jobs = app.get(Jobs);
    const retries = [watch(jobs.stubborn()), watch(jobs.stubborn())];
    await jobs.limited();
    const queued = watch(jobs.limited());
    const audit = app.get(ResistorService).create('audit', never, { threads: 1, buffer: { size: 1 } });
    audit.on('record.dead', () => {});
    ['running', 'waiting'].forEach((row) => audit.tryPush(row));

    const closing = watch(app.close());
    await pass(20_000);
    expect([closing.status, closing.at]).toEqual(['fulfilled', 20_000]);
    expect(retries.map(({ error, at }) => [error.message, at])).toEqual([
      ['down', 20_000],
      ['down', 20_000],
    ]);
    expect(queued.error).toBeInstanceOf(ClosedError);
    expect(audit.deadLetters.list()).toMatchObject([
      { record: 'running', reason: 'shutdown', uncertain: true },
      { record: 'waiting', reason: 'shutdown', uncertain: false },
    ]);
    expect(logger.lines).toEqual([
      'The shutdownTimeout of 20000 ms cut off a retry of Jobs.stubborn (2 times), 1 queued for Jobs.limited, 2 records of audit',
    ]);
  });

  it('answers a request that a retry holds, so that the server can close', async () => {
    const arrived = latch();
    @Controller()
    class Routes {
      @Get()
      @Retry({ delay: '1h' })
      async get() {
        arrived.open();
        throw new Error('down');
      }
    }
    const { app, get } = await listen({
      imports: [RetryModule.forRoot({ shutdownTimeout: '100ms' })],
      controllers: [Routes],
    });
    const response = get('/');
    await arrived.opened;
    await app.close();
    expect((await response).status).toBe(500);
  });

  it('lets a sink take what was cut off before the connection closes', async () => {
    const order: unknown[] = [];
    const app = await bootWith(
      { shutdownTimeout: 0 },
      { provide: 'db', useValue: { onApplicationShutdown: () => order.push('closed') } },
    );
    const sink = async ([letter]: any) => void order.push(await realSleep(20, letter.record));
    await app.get(ResistorService).create('audit', never, { deadLetters: { sink } }).push('row');
    await app.close();
    expect(order).toEqual(['row', 'closed']);
  });

  it('gives a sink that hangs 5 s more', async () => {
    const logger = recordingLogger();
    const app = await bootWith({ shutdownTimeout: '1s', logger });
    useFakeTime();
    await app
      .get(ResistorService)
      .create('audit', never, { deadLetters: { sink: never } })
      .push('row');
    const closing = watch(app.close());
    await pass(6000);
    expect([closing.status, closing.at]).toEqual(['fulfilled', 6000]);
    expect(logger.lines.at(-1)).toBe('audit did not close within the shutdownTimeout');
  });

  it('names 20 things at most', async () => {
    const logger = recordingLogger();
    const app = await bootWith({ shutdownTimeout: 0, logger });
    for (let index = 1; index <= 23; index++)
      await app.get(ResistorService).create(`queue${index}`, never).push(1);
    await app.close();
    expect(logger.lines.at(-1)).toMatch(/ of queue20, 3 more$/);
  });
});

describe('a call that nobody awaits', () => {
  it.each([
    ['had waited for a bulkhead', Bulkhead(1), 2000],
    ['had waited for a throttle', Throttle(500), 1500],
    ['leads a debounced burst', Debounce({ leading: true, trailing: false }), 1000],
  ])('ends before the application has closed, if it %s', async (_what, decorator, end) => {
    class Writer {
      @decorator async write() {
        await sleep(1000);
      }
    }
    const app = await bootWith({}, Writer);
    useFakeTime();
    const writes = [watch(app.get(Writer).write()), watch(app.get(Writer).write())];
    const closed = watch(app.close());
    await pass(2000);
    expect([writes[1].at, closed.at]).toEqual([end, end]);
  });
});

describe('a Resistor during a shutdown', () => {
  async function closing(worker, options) {
    const app = await bootWith({ shutdownTimeout: '10s' });
    useFakeTime();
    const resistor = app.get(ResistorService).create('audit', worker, options as object);
    await resistor.push('first');
    const closed = watch(app.close());
    await pass(0);
    return { resistor, closed };
  }

  it('spends no turn of its limiter on each record that still comes', async () => {
    const batches: number[] = [];
    const limiter = { strategy: new RateLimiterStrategy({ interval: '2s' }) };
    const worker = (batch) => (batches.push(batch.length), sleep(100));
    const { resistor, closed } = await closing(worker, { limiter, autoFlush: false });
    for (let record = 0; record < 30; record++) resistor.tryPush(record);
    await pass(2200);
    expect([batches, closed.status]).toEqual([[1, 30], 'fulfilled']);
  });

  it('cannot be paused', async () => {
    const worker = jest
      .fn(async () => {})
      .mockImplementationOnce(() => sleep(100).then(() => Promise.reject(new Error('down'))));
    const { resistor, closed } = await closing(worker, { retry: { delay: 100, jitter: 0 } });
    resistor.on('worker.rejected', () => resistor.pause());
    await pass(300);
    expect([worker.mock.calls.length, closed.status]).toEqual([2, 'fulfilled']);
  });
});

describe('a queue that outlives the process', () => {
  const durable = (close) => ({ flush: jest.fn(never), drain: jest.fn(never), close: jest.fn<any>(close) });

  it('is only closed, once, after the Resistors and with the time that is left', async () => {
    const app = await bootWith({ shutdownTimeout: '10s' });
    useFakeTime();
    const queue = app.get(ResistorService).add(
      'jobs',
      durable(() => sleep(1000)),
    );
    await app
      .get(ResistorService)
      .create('audit', () => sleep(3000))
      .push(1);
    const closing = watch(app.close());
    await pass(4000);
    expect(closing.at).toBe(4000);
    expect([queue.close.mock.calls, queue.flush.mock.calls, queue.drain.mock.calls]).toEqual([
      [[{ timeout: 7000 }]],
      [],
      [],
    ]);
  });

  it('has a failure to close logged, and the others still close', async () => {
    const logger = recordingLogger();
    const app = await bootWith({ logger });
    app.get(ResistorService).add(
      'jobs',
      durable(() => Promise.reject(new Error('gone'))),
    );
    const other = app.get(ResistorService).add(
      'other',
      durable(async () => {}),
    );
    await app.close();
    expect(logger.lines).toEqual(['jobs failed to close: gone']);
    expect(other.close).toHaveBeenCalledTimes(1);
  });
});
