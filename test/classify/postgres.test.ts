import { PGlite } from '@electric-sql/pglite';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';
import { statusOf } from 'resistor-kit';
import { serve } from '../support/http-server.js';
import { errorWith, failureOf, kindsOf } from './kinds.js';

describe('a failure of PostgreSQL', () => {
  let database: PGlite;
  beforeAll(async () => void (database = await PGlite.create()), 120_000);
  afterAll(() => database.close());

  // PGlite has one connection, so nothing can conflict with it. The server raises each condition by name.
  const raise = (condition) => failureOf(database.exec(`DO $$ BEGIN RAISE ${condition}; END $$`));

  it.each([
    ['serialization_failure', '40001'],
    ['deadlock_detected', '40P01'],
    ['too_many_connections', '53300'],
    ['admin_shutdown', '57P01'],
    ['crash_shutdown', '57P02'],
    ['cannot_connect_now', '57P03'],
    ['connection_exception', '08000'],
    ['sqlclient_unable_to_establish_sqlconnection', '08001'],
    ['connection_does_not_exist', '08003'],
    ['connection_failure', '08006'],
  ])('is transient for %s (%s)', async (condition, state) => {
    const error = await raise(condition);
    expect(error.code).toBe(state);
    expect(kindsOf(error)).toEqual(['transient']);
    expect(statusOf(error)).toBeUndefined();
  });

  it.each([
    ['a duplicate key', '23505', 'CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (1)'],
    ['a syntax error', '42601', 'SELEC 1'],
    ['a division by zero', '22012', 'SELECT 1 / 0'],
  ])('is of no kind for %s (%s)', async (_, state, sql) => {
    const error = await failureOf(database.exec(sql));
    expect(error.code).toBe(state);
    expect(kindsOf(error)).toEqual([]);
  });

  it.each([
    ['TypeORM', 'driverError'],
    ['Sequelize', 'original'],
    ['Drizzle', 'cause'],
  ])('is found where %s keeps it, in %s', async (_, field) => {
    expect(kindsOf(errorWith({ [field]: await raise('deadlock_detected') }))).toEqual(['transient']);
  });

  it('is not judged by the parameters that Drizzle quotes', async () => {
    const query = 'insert into log values ($1)';
    const fields = { query, cause: await raise('unique_violation') };
    const error = errorWith(fields, `Failed query: ${query}\nparams: HTTP 503, rate limit, socket hang up`);
    expect(kindsOf(error)).toEqual([]);
  });
});

describe('a failure of pg, which gives it no code', () => {
  it('is known by its message when the server hangs up', async () => {
    const { server, port } = await serve();
    server.removeAllListeners('connection').on('connection', (socket) => socket.resume().end());
    const client = new pg.Client({ host: '127.0.0.1', port, user: 'test', ssl: false });
    expect(kindsOf(await failureOf(client.connect()))).toEqual(['network', 'message', 'transient']);
  });
});
