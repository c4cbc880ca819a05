import { expect, it, jest } from '@jest/globals';
import { retry } from 'resistor-kit';
import { runProgram, startProgram } from '../support/program.js';
import { describeWithRedis } from '../support/redis.js';
import { range, sorted, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor in a fleet of processes', () => {
  const world = useRedis({ appendOnly: true });
  const { open } = world;

  const programOf = (body: string) => `
    import { writeSync } from 'node:fs';
    import { configure, delay, RateLimiterStrategy } from 'resistor-kit';
    import { DurableResistor } from 'resistor-kit/bullmq';
    const [name, connection] = ['${world.name}', '${world.redis.url}'];
    // Not the console, which may still hold a line when the process is killed.
    const tell = (value) => writeSync(1, JSON.stringify(value) + '\\n');
    const die = () => process.kill(process.pid, 'SIGKILL');
    ${body}
  `;

  /** Starts a process. `told` gives what it has told so far. */
  async function replica(body: string) {
    const program = await startProgram(programOf(body));
    let text = '';
    program.child.stdout.on('data', (more) => (text += more));
    const told = (): any[] =>
      text
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    return { ...program, told };
  }

  it('works all 10,000 acknowledged records, though consumers are killed in mid-batch and Redis restarts', async () => {
    const consumer = (fatalBatch: number) =>
      replica(`
        let batches = 0;
        async function work(batch) {
          tell(batch.slice(0, 20));
          if (++batches === ${fatalBatch}) die();
          await delay(20);
          tell(batch.slice(20));
        }
        new DurableResistor(name, work, { connection, lease: '1s', threads: 2, autoFlush: { interval: 50 } });
      `);
    const producer = open(undefined, { buffer: { size: 70 } });
    const pushWaves = async (from, count) => {
      for (const wave of range(count, from)) {
        const push = (record) => retry(() => producer.push(record), { attempts: 20 });
        await Promise.all(range(500, wave * 500).map(push));
      }
    };

    await pushWaves(0, 10);
    const fleet = await Promise.all([5, 12].map(consumer));
    const worked = () => fleet.flatMap(({ told }) => told().flat());
    await Promise.all(fleet.map(({ exited }) => exited));

    // Redis dies with records waiting, in workers and on their way.
    fleet.push(await consumer(Infinity));
    await fleet[2]!.printed(/\n/);
    await Promise.all([pushWaves(10, 10), world.redis.restart()]);
    await producer.drain();
    await until(() => new Set(worked()).size === 10_000);

    expect(sorted(new Set(worked()))).toEqual(range(10_000));
    expect(fleet.map(({ child }) => child.signalCode)).toEqual(['SIGKILL', 'SIGKILL', null]);
    expect([await producer.count(), await producer.deadLetters.count()]).toEqual([0, 0]);
    const duplicates = worked().length - 10_000;
    expect(duplicates).toBeGreaterThanOrEqual(40);
  });

  it('dead-letters as uncertain a record that kills more consumers than maxLostLeases allows', async () => {
    await open().push('poison');
    const options = { lease: 200, maxLostLeases: 0, buffer: { size: 1 } };
    const victim = await replica(
      `new DurableResistor(name, die, { connection, ...${JSON.stringify(options)} });`,
    );
    expect((await victim.exited).signal).toBe('SIGKILL');

    const worker = jest.fn();
    const survivor = open(worker, options);
    await survivor.drain();
    expect(worker).not.toHaveBeenCalled();
    expect(await survivor.deadLetters.list()).toMatchObject([
      { record: 'poison', uncertain: true, error: { message: expect.stringContaining('maxLostLeases') } },
    ]);
  });

  it('holds concurrency and a shared rate for three processes together', async () => {
    const source = `
      import { Redis } from 'ioredis';
      import { redisStore } from 'resistor-kit/redis';
      configure({ store: redisStore(new Redis(connection), { whenDown: 'reject', timeout: '20s' }) });
      const time = () => Number(process.hrtime.bigint()) / 1e6;
      const timed = (queue, duration) => async () => {
        const start = time();
        await delay(duration);
        tell({ queue, start, end: time() });
      };
      const options = { connection, threads: 3, buffer: { size: 2 }, autoFlush: { interval: 20 } };
      const strategy = new RateLimiterStrategy({ occurrence: 10, interval: '1s', shared: name });
      const queues = [
        new DurableResistor(name + '-slots', timed('slots', 150), { ...options, concurrency: 4 }),
        new DurableResistor(name + '-rate', timed('rate', 0), { ...options, limiter: { strategy } }),
      ];
      await Promise.all(queues.map((queue) => queue.count()));
      tell('ready');
    `;
    const fleet = await Promise.all(range(3).map(() => replica(source)));
    await Promise.all(fleet.map(({ printed }) => printed(/ready/)));
    const callsOf = (queue) => fleet.map(({ told }) => told().filter((call) => call.queue === queue));

    const before = Number(process.hrtime.bigint()) / 1e6;
    await Promise.all(
      ['slots', 'rate'].map(async (queue) => {
        await open(undefined, { buffer: { size: 2 } }, `${world.name}-${queue}`).pushAll(range(60));
        await until(() => callsOf(queue).flat().length === 30);
        expect(callsOf(queue).filter((calls) => calls.length > 0).length).toBeGreaterThan(1);
      }),
    );

    const calls = callsOf('slots').flat();
    const runningAt = (time) => calls.filter(({ start, end }) => start <= time && time < end).length;
    expect(Math.max(...calls.map(({ start }) => runningAt(start)))).toBe(4);
    // A busy machine can only make a start later, so each is measured from the first push.
    const starts = sorted(callsOf('rate').flatMap((calls) => calls.map(({ start }) => start - before)));
    expect(starts.filter((start, index) => start < Math.floor(index / 10) * 1000)).toEqual([]);
  });

  it('lets the process exit after close, with nothing left that could hold it', async () => {
    const { code, stdout, stderr } = await runProgram(
      programOf(`
        const options = { connection, lease: '1h', autoFlush: { interval: '1h' }, deadLetters: { sink() {} } };
        await new DurableResistor(name, () => {}, options).close();
        const rows = new DurableResistor(name, (batch) => batch[0] && Promise.reject(new Error('no')), options);
        for (const record of [0, 1]) await rows.push(record).then(() => rows.drain());
        await rows.push(0);
        await rows.close();
        // Long enough for the sockets to close. A timer of BullMQ's would be seconds long.
        await delay(500).then(() => new Promise(setImmediate));
        tell(process.getActiveResourcesInfo().filter((kind) => /Timeout|TCP/.test(kind)));
      `),
    );
    expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: '[]\n', stderr: '' });
  });

  it.each(['stop', 'hang'] as const)(
    'lets the process exit after close, when Redis does a %s',
    async (fault) => {
      const program = await replica(`
      import { once } from 'node:events';
      const rows = new DurableResistor(name, () => {}, { connection, redisTimeout: '1s' });
      await delay.until(() => rows.push(1).then(() => rows.drain()).then(() => true, () => false));
      tell('ready');
      await once(process.stdin.resume(), 'end');
      tell(await rows.push(2).catch((error) => error.code));
      // By then BullMQ has given up on its blocking command, and is trying to connect anew.
      await delay(${fault === 'stop' ? 5500 : 0});
      await rows.close();
      await new DurableResistor(name, () => {}, { connection }).close();
    `);
      world.afterwards(() => world.redis.restart());
      await program.printed(/ready/);
      await world.redis[fault]();
      program.child.stdin.end();
      const { code } = await program.exited;
      expect({ code, told: program.told() }).toEqual({ code: 0, told: ['ready', 'TIMEOUT'] });
    },
  );
});
