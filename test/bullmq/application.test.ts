import { expect, it } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { delay, snapshot } from 'resistor-kit';
import { ResistorService, RetryEvents, RetryService } from 'resistor-kit/nest';
import { redisStore } from 'resistor-kit/redis';
import { bootWith } from '../nest/application.js';
import { instrumented } from '../otel/prometheus.js';
import { describeWithRedis } from '../support/redis.js';
import { failWith, spyWorker, transient } from '../support/workers.js';
import { gate, never, range, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor in an application', () => {
  const world = useRedis();
  const { open } = world;

  async function bootOn(moduleOptions, worker, options, hooks = {}) {
    @Injectable()
    class Writer {
      rows;
      constructor(@Inject(ResistorService) resistors: ResistorService) {
        this.rows = resistors.add('rows', open(worker, options));
      }
    }
    Object.assign(Writer.prototype, hooks);
    const app = await bootWith({ logger: world.logger, ...moduleOptions }, Writer);
    return { app, rows: app.get(Writer).rows };
  }

  it("gets the module's store, policies, events and snapshot, and keeps its name in Redis", async () => {
    const store = redisStore(world.client(), { timeout: '20s' });
    const policies = { twice: { retry: { attempts: 2, delay: 1 } } };
    const options = { concurrency: 1, retry: { policy: 'twice' } };
    const { app, rows } = await bootOn({ store, policies }, failWith(transient()), options);
    const heard: unknown[] = [];
    app.get(RetryEvents).on('rejected', (event) => heard.push(event));

    await open().push('a');
    await rows.drain();

    expect(heard).toMatchObject([{ name: 'rows', attempts: 2, records: ['a'] }]);
    expect(app.get(RetryService).snapshot().resistors).toMatchObject([{ name: 'rows', state: 'open' }]);
    expect(snapshot().resistors.map(({ name }) => name)).not.toContain('rows');
    expect(world.logged).toEqual([]);
  });

  it('takes no records until every onModuleInit has ended', async () => {
    await open().push('left over');
    let isConnected = false;
    const onModuleInit = () => delay(300).then(() => (isConnected = true));
    const seen: boolean[] = [];
    await bootOn({}, () => seen.push(isConnected), { buffer: { size: 1 } }, { onModuleInit });
    await until(() => seen.length > 0);
    expect(seen).toEqual([true]);
  });

  it('can be drained in onModuleInit', async () => {
    await open().push('left over');
    const worker = spyWorker();
    const hooks = {
      onModuleInit(this: any) {
        return this.rows.drain();
      },
    };
    await bootOn({}, worker, {}, hooks);
    expect(worker.inputs()).toEqual([['left over']]);
  });

  it('fails the boot if concurrency has no store', async () => {
    await expect(bootOn({}, never, { concurrency: 1 })).rejects.toThrow('rows: concurrency needs a store');
  });

  it('on shutdown works what it holds, takes no more, stores the last pushes, and disconnects', async () => {
    await open(undefined, { buffer: { size: 10 } }).pushAll(range(50));
    const running = gate();
    const worker = spyWorker(0, () => running.opened);
    const hooks = {
      onModuleDestroy(this: any) {
        this.last ??= this.rows.push('last');
      },
    };
    const { app, rows } = await bootOn({}, worker, { threads: 1, buffer: { size: 10 } }, hooks);
    await until(() => worker.calls.length > 0);

    const closing = app.close();
    await delay(50);
    running.open();
    await closing;

    expect(worker.inputs()).toEqual([range(10)]);
    expect([await open().count(), await world.raw().getActiveCount()]).toEqual([41, 0]);
    await expect(rows.count()).rejects.toMatchObject({ code: 'CLOSED' });
    expect(world.logged).toEqual([]);
  });

  it('gives back to Redis what shutdownTimeout cuts off, marked as uncertain', async () => {
    const worker = spyWorker(0, never);
    const { app, rows } = await bootOn({ shutdownTimeout: 50 }, worker, { buffer: { size: 1 } });
    await rows.push('a');
    await until(() => worker.calls.length > 0);

    await app.close();

    expect(await world.raw().getWaiting()).toMatchObject([{ data: { records: ['a'], uncertain: true } }]);
    expect(await open().deadLetters.count()).toBe(0);
    expect(world.logged).toEqual([expect.stringContaining('cut off 1 records of rows')]);
  });

  it('shows in the metrics', async () => {
    const { scrape } = instrumented();
    const worker = spyWorker(0, (record) => (record === 'bad' ? Promise.reject(transient()) : never()));
    const rows = open(
      worker,
      { threads: 1, buffer: { size: 1 }, retry: { attempts: 2, delay: 1 } },
      'metered',
    );
    await open(undefined, {}, 'metered').pushAll(['bad', 'slow', 'next']);
    await until(() => worker.calls.length === 3);

    expect(await scrape()).toMatchObject({
      'retries_total{name="metered",error_type="ECONNRESET"}': 1,
      'give_ups_total{name="metered",error_type="ECONNRESET"}': 1,
      'queue_running{name="metered",kind="resistor"}': 1,
      'queue_waiting{name="metered",kind="resistor"}': 1,
    });
    rows.pause();
    expect(snapshot().resistors).toContainEqual(
      expect.objectContaining({ name: 'metered', state: 'paused' }),
    );
  });
});
