import { AsyncLocalStorage } from 'node:async_hooks';
import { afterAll, beforeAll, beforeEach, expect, it, jest } from '@jest/globals';
import { Batched, Coalesce, delay, RetryEvents, RetryModule, TimeoutError } from 'resistor-kit/nest';
import { DataSource, type EntityManager } from 'typeorm';
import { boot, latch } from '../../nest/application.js';
import { describeWithPostgres, startPostgres, type PostgresServer } from '../../support/postgres.js';
import { importRecipe } from './recipe.js';

describeWithPostgres('the TypeORM recipe', () => {
  let server: PostgresServer;
  let db: DataSource;
  let recipe;

  beforeAll(async () => {
    server = await startPostgres();
    recipe = await importRecipe('Run a TypeORM transaction');
    db = new DataSource({ type: 'postgres', url: server.url, entities: [recipe.Account], synchronize: true });
    await db.initialize();
  });
  afterAll(async () => {
    if (db?.isInitialized) await db.destroy();
    await server?.close();
  });
  beforeEach(() => db.query("truncate account; insert into account values ('a', 100), ('b', 0)"));

  const balances = async () => (await db.query('select cents from account order by id')).map((r) => r.cents);
  const untilSessions = (condition: string, count: number) =>
    delay.until(
      async () => (await db.query(`select from pg_stat_activity where ${condition}`)).length === count,
      { interval: 10 },
    );

  async function start() {
    const providers = [recipe.Transfers, { provide: DataSource, useValue: db }];
    const app = await boot({ imports: [RetryModule.forRoot({ skipDelays: true })], providers });
    const onRetry = jest.fn();
    app.get(RetryEvents).on('retry', onRetry);
    return { transfers: app.get(recipe.Transfers), onRetry };
  }

  /** Another transaction pays into b, and holds its lock until the returned function commits it. */
  async function rival() {
    const runner = db.createQueryRunner();
    await runner.startTransaction();
    await runner.query("update account set cents = cents + 1 where id = 'b'");
    return () => runner.commitTransaction().finally(() => runner.release());
  }

  it('repeats the whole transaction after a conflict, and moves the money once', async () => {
    const { transfers, onRetry } = await start();
    const commit = await rival();
    const moving = transfers.move('a', 'b', 30);
    await untilSessions("wait_event_type = 'Lock'", 1);
    await commit();
    await moving;
    expect(await balances()).toEqual([70, 31]);
    expect(onRetry.mock.calls).toMatchObject([[{ error: { code: '40001' } }]]);
  });

  it('goes on waiting for a lock after its timeout, and then rolls back', async () => {
    const { transfers, onRetry } = await start();
    const runner = db.createQueryRunner();
    await runner.startTransaction();
    await runner.query("select from account where id = 'b' for update");

    await expect(transfers.move('a', 'b', 30)).rejects.toBeInstanceOf(TimeoutError);
    await untilSessions("wait_event_type = 'Lock'", 1);
    await runner.rollbackTransaction();
    await runner.release();
    await untilSessions("xact_start is not null and usename = 'postgres' and pid <> pg_backend_pid()", 0);
    expect([await balances(), onRetry.mock.calls]).toEqual([[100, 0], []]);
  });

  const current = new AsyncLocalStorage<EntityManager>();
  const query = (sql: string, values?: unknown[]) => (current.getStore() ?? db.manager).query(sql, values);
  const rolledBack = (work: () => Promise<unknown>) =>
    expect(
      db.transaction((manager) => current.run(manager, work).then(() => Promise.reject(new Error('undo')))),
    ).rejects.toThrow('undo');

  it("is right that @Coalesce shows others the first caller's uncommitted rows", async () => {
    const [reading, joined] = [latch(), latch()];
    class Balances {
      @Coalesce()
      async of(id: string) {
        reading.open();
        await joined.opened;
        return (await query('select cents from account where id = $1', [id]))[0].cents;
      }
    }
    const read = new Balances();
    const first = rolledBack(() => query('update account set cents = 7').then(() => read.of('a')));
    await reading.opened;
    const second = read.of('a');
    joined.open();
    await first;
    expect([await second, await balances()]).toEqual([7, [100, 0]]);
  });

  it("is right that a @Batched write outlasts its caller's rollback", async () => {
    class Accounts {
      @Batched()
      async open(ids: string[]) {
        await query('insert into account select unnest($1::text[]), 5', [ids]);
        return ids;
      }
    }
    await rolledBack(() => new Accounts().open(['c']));
    expect(await balances()).toEqual([100, 0, 5]);
  });
});
