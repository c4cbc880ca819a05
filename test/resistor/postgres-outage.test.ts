import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import pg from 'pg';
import { Resistor } from 'resistor-kit';
import { DurableResistor } from 'resistor-kit/bullmq';
import { describeWithPostgres, startPostgres, type PostgresServer } from '../support/postgres.js';
import { describeWithRedis, startRedis, type RedisServer } from '../support/redis.js';
import { captureLog, range } from '../support/workers.js';

const DOWN_FOR = 30_000;
const THREADS = 4;
const OPTIONS = {
  whenDown: 'wait',
  threads: THREADS,
  batchSize: 50,
  autoFlush: { interval: 100 },
  bisect: true,
} as const;
/** It is pushed while the server is down. */
const BAD_ID = 3000;

interface Order {
  id: number;
  amount: number;
}

/** A worker that inserts into its own table, and notes when each call ran. */
function inserter(pool: pg.Pool, table: string) {
  const calls: { start: number; end: number }[] = [];
  const sql = `insert into ${table} select * from json_populate_recordset(null::${table}, $1) on conflict do nothing`;
  const insert = async (orders: Order[]) => {
    const call = { start: performance.now(), end: Infinity };
    calls.push(call);
    await pool.query(sql, [JSON.stringify(orders)]).finally(() => (call.end = performance.now()));
  };
  return { insert, calls };
}

// Both kinds of Resistor go through the same outage, so that the suite waits for it once.
describeWithPostgres('a PostgreSQL server that is stopped for 30 s under load', () => {
  describeWithRedis("under whenDown: 'wait'", () => {
    let postgres: PostgresServer;
    let redis: RedisServer;
    let pool: pg.Pool;
    let pushed = 0;
    const down = { from: 0, to: 0 };
    const seen: Record<string, any> = {};

    beforeAll(async () => {
      captureLog();
      [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
      pool = new pg.Pool(postgres.connection).on('error', () => {});
      for (const table of ['memory', 'durable']) {
        await pool.query(`create table ${table} (id int primary key, amount int check (amount > 0))`);
        seen[table] = { ...inserter(pool, table), events: [] };
      }
      const subjects = {
        memory: new Resistor<Order>(seen.memory.insert, OPTIONS),
        durable: new DurableResistor<Order>('orders', seen.durable.insert, {
          ...OPTIONS,
          connection: redis.url,
        }),
      };
      for (const [name, subject] of Object.entries(subjects)) {
        for (const type of ['outage.started', 'outage.ended'] as const) {
          (subject as Resistor<Order>).on(type, () => seen[name].events.push(type));
        }
      }

      let isLoading = true;
      const load = (async () => {
        while (isLoading || pushed <= BAD_ID) {
          const orders = range(25).map(() => ({ id: pushed, amount: pushed++ === BAD_ID ? -1 : 10 }));
          const pushes = Object.values(subjects).flatMap((subject) =>
            orders.map((order) => subject.push(order)),
          );
          await Promise.all([...pushes, sleep(50)]);
        }
      })();
      try {
        await sleep(1000);
        await postgres.stop();
        down.from = performance.now();
        await sleep(DOWN_FOR);
        down.to = performance.now();
        await postgres.restart();
        await sleep(500);
        isLoading = false;
        await load;
        for (const [name, subject] of Object.entries(subjects)) {
          await subject.drain();
          seen[name].dead = await subject.deadLetters.list();
        }
      } finally {
        isLoading = false;
        await Promise.all(Object.values(subjects).map((subject) => subject.close({ timeout: 0 })));
      }
    }, 180_000);

    afterAll(async () => {
      await pool?.end();
      await Promise.all([postgres?.close(), redis?.close()]);
    });

    it.each(['memory', 'durable'])(
      '%s: stores every record but the one that breaks a constraint',
      async (name) => {
        const { rows } = await pool.query(`select id from ${name} order by id`);
        expect(rows.map(({ id }) => id)).toEqual(range(pushed).filter((id) => id !== BAD_ID));
        expect(seen[name].dead).toMatchObject([{ record: { id: BAD_ID }, error: { code: '23514' } }]);
      },
    );

    it.each(['memory', 'durable'])(
      '%s: sends only probes, one at a time, and tells of one outage',
      (name) => {
        const { calls, events } = seen[name];
        const whileDown = calls.filter(({ start }) => start > down.from && start < down.to);
        // Each thread may fail once. Then there is a probe at once, and eight more at gaps from 0.2 s to 10 s.
        expect(whileDown.length).toBeLessThanOrEqual(THREADS + 10);
        const probes = whileDown.slice(THREADS);
        expect(probes.length).toBeGreaterThan(1);
        expect(probes.filter((probe, index) => probe.start < probes[index - 1]?.end)).toEqual([]);
        expect(events).toEqual(['outage.started', 'outage.ended']);
      },
    );
  });
});
