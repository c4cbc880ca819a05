import { afterAll, beforeAll, expect, it, jest } from '@jest/globals';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import type { Queue } from 'bullmq';
import { delay, RetryModule } from 'resistor-kit/nest';
import { boot } from '../../nest/application.js';
import { describeWithRedis, startRedis, type RedisServer } from '../../support/redis.js';
import { importRecipe } from './recipe.js';

describeWithRedis('the BullMQ recipe', () => {
  let redis: RedisServer;
  let applications = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.close());

  const httpError = (status, headers = {}) => Object.assign(new Error(`HTTP ${status}`), { status, headers });

  async function start(send) {
    const { Mailer, MailProcessor } = await importRecipe('Process BullMQ jobs');
    const app = await boot({
      imports: [
        RetryModule.forRoot({ logger: false }),
        BullModule.forRoot({
          connection: { host: redis.host, port: redis.port },
          prefix: `${++applications}`,
        }),
        BullModule.registerQueue({ name: 'mail', defaultJobOptions: { attempts: 5 } }),
      ],
      providers: [MailProcessor, { provide: Mailer, useValue: { send } }],
    });
    const queue = app.get<Queue>(getQueueToken('mail'));
    const jobsThatAre = async (state: 'delayed' | 'failed' | 'completed', count: number) => {
      await delay.until(async () => (await queue.getJobCountByTypes(state)) === count, { interval: 20 });
      return queue.getJobs(state);
    };
    return { add: (to) => queue.add('mail', { to }), jobsThatAre };
  }

  it('fails a wrong job after one attempt', async () => {
    const send = jest.fn(() => Promise.reject(httpError(422)));
    const { add, jobsThatAre } = await start(send);
    await add('nobody');
    expect(await jobsThatAre('failed', 1)).toMatchObject([{ failedReason: 'Error: HTTP 422' }]);
    expect(send).toHaveBeenCalledTimes(1);
  });

  it('delays the jobs of an outage, which uses up only the attempts that opened the circuit', async () => {
    const send = jest.fn(() => Promise.reject(httpError(503)));
    const { add, jobsThatAre } = await start(send);
    for (let job = 0; job < 10; job++) await add(`user${job}`);
    const jobs = await jobsThatAre('delayed', 10);
    expect(jobs.reduce((sum, job) => sum + job.attemptsMade, 0)).toBe(3);
    expect(Math.min(...jobs.map((job) => job.delay))).toBeGreaterThan(5000);
    expect(send).toHaveBeenCalledTimes(3);
  });

  it('sends a rate-limited job again after the wait that the server asks for', async () => {
    const times: number[] = [];
    const { add, jobsThatAre } = await start(async () => {
      if (times.push(Date.now()) === 1) throw httpError(429, { 'retry-after': '0.3' });
    });
    await add('user');
    expect(await jobsThatAre('completed', 1)).toMatchObject([{ attemptsMade: 1 }]);
    expect(times[1]! - times[0]!).toBeGreaterThanOrEqual(300);
  });
});
