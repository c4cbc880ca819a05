import { expect, it } from '@jest/globals';
import { describeWithRedis } from '../support/redis.js';
import { startReleasedProgram } from '../support/released.js';
import { failWith } from '../support/workers.js';
import { range, sorted, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor beside version 0.1.0', () => {
  const world = useRedis();
  const { open } = world;

  /** Runs `body` in a process of the release, where `open` is as here. Gives what it passed to `answer`. */
  async function released(body: string) {
    const program = await startReleasedProgram(`
      import { configure } from 'resistor-kit';
      import { DurableResistor } from 'resistor-kit/bullmq';
      configure({ logger: { error() {} } });
      const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index);
      const open = (worker, options) =>
        new DurableResistor('${world.name}', worker, { connection: '${world.redis.url}', ...options });
      const answer = (value) => console.log('answer ' + JSON.stringify(value));
      ${body}`);
    return JSON.parse((await program.printed(/^answer (.*)\n/m))[1]!);
  }

  it('shares one queue, in which both push, work, count and wait', async () => {
    const mine: number[] = [];
    const producer = open(undefined, { buffer: { maxWeight: 30, weigh: () => 1 } });
    await producer.pushAll(range(1000));
    expect(await producer.count()).toBe(1000);
    const theirs = released(`
      const producer = open();
      await producer.pushAll(range(1000, 1000));
      const counted = await producer.count();
      const worked = [];
      // The first batch waits until this version has worked some too.
      const rows = open(async (batch) => {
        while ((await producer.count()) === 2000);
        worked.push(...batch);
      }, { threads: 1 });
      await rows.drain();
      answer({ counted, worked });`);
    const queue = world.raw();
    await until(async () => (await queue.getActiveCount()) > 0);
    expect(await producer.count()).toBe(2000);

    await open((batch) => mine.push(...batch), { threads: 1 }).flush({ waitForWorker: true });
    expect(await producer.count()).toBe(0);
    const { counted, worked } = await theirs;
    expect([counted, mine.length > 0, worked.length > 0]).toEqual([2000, true, true]);
    expect(sorted([...mine, ...worked])).toEqual(range(2000));
  });

  it('works what the release gave back when it was shut down', async () => {
    await released(`
      let cutOff;
      const stuck = new Promise((resolve) => (cutOff = resolve));
      const rows = open((record) => record === 2 && new Promise(() => cutOff()), { threads: 1, buffer: { size: 1 } });
      await open().pushAll(range(5));
      await stuck;
      await rows.close({ timeout: 0 });
      answer(true);`);
    const consumer = open(failWith(new Error('no')));
    await consumer.flush({ waitForWorker: true });
    const letters = await consumer.deadLetters.list();
    expect(letters).toMatchObject([2, 3, 4].map((record) => ({ record, uncertain: true })));
  });

  it("reads and replays the release's dead letters, whole, and the release reads and replays these", async () => {
    const message = 'long '.repeat(1000);
    const consumer = open(failWith(new Error(message)));
    await consumer.pushAll(['new 1', 'new 2']);
    await consumer.drain();
    await consumer.close();

    const listed = await released(`
      const rows = open(() => Promise.reject(new Error('${message}')));
      await rows.pushAll(['old 1', 'old 2']);
      await rows.drain();
      await rows.close();
      const { deadLetters } = open();
      const letters = await deadLetters.list();
      await deadLetters.replay(({ record }) => record === 'new 2');
      answer(letters.map(({ record, error }) => [record, error.message.slice(0, 4)]));`);
    expect(listed).toEqual(['new 1', 'new 2', 'old 1', 'old 2'].map((record) => [record, 'long']));

    const { deadLetters } = open();
    expect(await deadLetters.list({ offset: 1, limit: 1 })).toMatchObject([
      { record: 'old 1', error: { message } },
    ]);
    expect(await deadLetters.replay()).toBe(3);
    const worked: string[] = [];
    await open((batch) => worked.push(...batch)).drain();
    expect(worked).toEqual(['new 2', 'new 1', 'old 1', 'old 2']);
  });
});
