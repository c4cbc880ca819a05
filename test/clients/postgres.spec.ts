import 'reflect-metadata';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer, type AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { PrismaPg } from '@prisma/adapter-pg';
import pg from 'pg';
import { CircuitBreaker, Retry, wrap } from 'resistor-kit';
import { DataSource, EntitySchema } from 'typeorm';
import { describeWithPostgres, startPostgres, type PostgresServer } from '../support/postgres.js';
import { freePort } from '../support/redis.js';
import { expectKind, expectNetworkError, failureOf } from './support.js';

const require = createRequire(import.meta.url);

const Account = new EntitySchema<{ id: number; balance: number }>({
  name: 'accounts',
  columns: { id: { type: Number, primary: true }, balance: { type: Number } },
});

/** Generates the client of prisma/schema.prisma, which needs no engine beyond the one in its package. */
function generatePrismaClient() {
  return promisify(execFile)(process.execPath, ['node_modules/prisma/build/index.js', 'generate'], {
    cwd: fileURLToPath(new URL('.', import.meta.url)),
    // Prisma would report its use, and download an engine for migrations that `generate` never runs.
    env: { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: '/usr/bin/false' },
  });
}

describeWithPostgres('with PostgreSQL', () => {
  let server: PostgresServer;
  let admin: pg.Client;
  const closers: (() => Promise<unknown>)[] = [];

  function pool(options = {}) {
    const made = new pg.Pool({ ...server.connection, ...options }).on('error', () => {});
    closers.push(() => made.end());
    return made;
  }

  async function typeorm(options = {}) {
    const { user: username, ...rest } = { ...server.connection, ...options };
    const source = new DataSource({ type: 'postgres', driver: pg, username, ...rest, entities: [Account] });
    await source.initialize();
    closers.push(() => source.destroy());
    return source;
  }

  function prisma(options = {}) {
    const { PrismaClient } = require('generated-prisma-client');
    const client = new PrismaClient({ adapter: new PrismaPg({ ...server.connection, ...options }) });
    closers.push(() => client.$disconnect());
    return client;
  }

  beforeAll(async () => {
    await generatePrismaClient();
    server = await startPostgres();
    admin = new pg.Client(server.connection);
    await admin.connect();
    await admin.query('CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL)');
    await admin.query("CREATE ROLE guest LOGIN PASSWORD 'right'");
    await admin.query("CREATE ROLE crowded LOGIN PASSWORD 'right' CONNECTION LIMIT 0");
  });
  beforeEach(() =>
    admin.query('TRUNCATE accounts; INSERT INTO accounts VALUES (1, 0), (2, 0)').then(() => {}),
  );
  afterEach(async () => {
    await admin.query('ROLLBACK');
    await Promise.all(closers.splice(0).map((close) => close()));
  });
  afterAll(async () => {
    await admin?.end();
    await server?.close();
  });

  describe.each([
    ['pg', (sql, options?) => pool(options).query(sql)],
    ['TypeORM', async (sql, options?) => (await typeorm(options)).query(sql)],
    ['Prisma', async (sql, options?) => prisma(options).$executeRawUnsafe(sql)],
  ])('a failure of %s', (_, run) => {
    it.each([
      ['a duplicate key', 'invalid', 'INSERT INTO accounts VALUES (1, 0)', {}],
      ['a syntax error', 'invalid', 'SELEC 1', {}],
      [
        'a value that reads as a failure',
        'invalid',
        "SELECT 'HTTP 503, rate limit, socket hang up'::int",
        {},
      ],
      ['a wrong password', 'denied', 'SELECT 1', { user: 'guest', password: 'wrong' }],
      ['a missing grant', 'denied', 'SELECT * FROM accounts', { user: 'guest', password: 'right' }],
    ])('for %s is %s', async (_, kind, sql, options) => {
      expectKind(await failureOf(run(sql, options)), kind, { status: undefined, network: false });
    });

    it.each([
      ['a read-only server', 'SET TRANSACTION READ ONLY; DELETE FROM accounts', {}],
      ['too many connections', 'SELECT 1', { user: 'crowded', password: 'right' }],
    ])('for %s is unavailable', async (_, sql, options) => {
      expectKind(await failureOf(run(sql, options)), 'unavailable');
    });

    it('for a busy lock is a conflict', async () => {
      await admin.query('BEGIN; LOCK accounts IN EXCLUSIVE MODE');
      expectKind(await failureOf(run('DO $$ BEGIN LOCK accounts NOWAIT; END $$')), 'conflict');
    });

    it('for a deadlock is a conflict', async () => {
      // Each takes one row, and asks for the other's once both are taken. Only one can be the victim.
      const update = (first, second) => `DO $$ BEGIN
        UPDATE accounts SET balance = 1 WHERE id = ${first};
        PERFORM pg_advisory_xact_lock(${first});
        WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = ${second}) LOOP
          PERFORM pg_sleep(0.01);
        END LOOP;
        UPDATE accounts SET balance = 1 WHERE id = ${second};
      END $$`;
      const outcomes = await Promise.allSettled([run(update(1, 2)), run(update(2, 1))]);
      expectKind(outcomes.find(({ status }) => status === 'rejected')?.['reason'], 'conflict');
    });

    it('is a network error when the connection is refused', async () => {
      expectNetworkError(await failureOf(run('SELECT 1', { port: await freePort() })));
    });

    it("is a network error when the server's Unix socket is missing", async () => {
      const host = fileURLToPath(new URL('prisma', import.meta.url));
      expectNetworkError(await failureOf(run('SELECT 1', { host })));
    });

    it.each(['end', 'resetAndDestroy'])('is a network error when the peer calls %s', async (hangUp) => {
      const peer = createServer((socket) =>
        socket.on('error', () => {}).once('data', () => socket[hangUp]()),
      );
      await once(peer.listen(0, '127.0.0.1'), 'listening');
      const { port } = peer.address() as AddressInfo;
      expectNetworkError(await failureOf(run('SELECT 1', { port })).finally(() => peer.close()));
    });

    it('is a network error when the server ends the session', async () => {
      expectNetworkError(await failureOf(run('SELECT pg_terminate_backend(pg_backend_pid())')));
    });

    it('opens no circuit however often a key is a duplicate', async () => {
      const insert = wrap(
        () => run('INSERT INTO accounts VALUES (1, 0)'),
        Retry({ delay: 0 }),
        CircuitBreaker(),
      );
      for (let call = 0; call < 5; call++) expectKind(await failureOf(insert()), 'invalid');
    });
  });

  it('a pool of pg that has no connection to spare is unavailable', async () => {
    const full = pool({ max: 1 });
    const held = await full.connect();
    full.options.connectionTimeoutMillis = 20;
    const error = await failureOf(full.query('SELECT 1'));
    held.release();
    expectKind(error, 'unavailable');
  });

  it('a row that TypeORM does not find is invalid', async () => {
    const accounts = (await typeorm()).getRepository(Account);
    expectKind(await failureOf(accounts.findOneByOrFail({ id: 9 })), 'invalid');
  });

  it.each([
    ['a duplicate key', (accounts) => accounts.create({ data: { id: 1, balance: 0 } })],
    ['a missing record', (accounts) => accounts.delete({ where: { id: 9 } })],
    ['a wrong argument', (accounts) => accounts.create({ data: { id: 'one' } })],
  ])("%s in a query of Prisma's model is invalid", async (_, query) => {
    expectKind(await failureOf(query(prisma().account)), 'invalid');
  });

  it("a serialization failure in Prisma's transaction is a conflict, which a retry gets through", async () => {
    const client = prisma();
    const errors: unknown[] = [];
    const deposit = async (transaction) => {
      const { balance } = await transaction.account.findUniqueOrThrow({ where: { id: 1 } });
      if (errors.length === 0) await admin.query('UPDATE accounts SET balance = 10 WHERE id = 1');
      return transaction.account.update({ where: { id: 1 }, data: { balance: balance + 1 } });
    };
    const options = { isolationLevel: 'Serializable', maxWait: 60_000, timeout: 60_000 };
    const retrying = Retry({ delay: 0, onRetry: ({ error }) => void errors.push(error) });
    expect(await wrap(() => client.$transaction(deposit, options), retrying)()).toEqual({
      id: 1,
      balance: 11,
    });
    expectKind(errors[0], 'conflict');
  });
});
