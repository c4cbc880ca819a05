import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { PGlite } from '@electric-sql/pglite';
import { afterAll, afterEach, beforeAll, describe, expect, it, jest } from '@jest/globals';
import { Redis } from 'ioredis';
import { delay } from 'resistor-kit';
import { describeWithPostgres, startPostgres } from '../support/postgres.js';
import { LESS_CPU } from '../support/program.js';
import { describeWithRedis, startRedis } from '../support/redis.js';

// These run the sample as a user does: built by the Nest CLI, against the library in dist/.
jest.setTimeout(240_000);

const root = fileURLToPath(new URL('../..', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'resistor-kit-run-'));
// One for all tests, because a new one takes seconds to make.
const dataDir = join(folder, 'data');
const children: ChildProcess[] = [];

beforeAll(() => promisify(execFile)('npx', ['--no', 'nest', 'build'], { cwd: root }));
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function start(entry: string, args: string[] = [], env = {}) {
  const child = spawn(process.execPath, [...LESS_CPU, join(root, '.build/sample', entry), ...args], {
    env: { ...process.env, DATABASE_URL: '', REDIS_URL: '', PORT: '0', DATA_DIR: dataDir, ...env },
  });
  children.push(child);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, output }));
  const printed = (pattern: RegExp) =>
    delay.until(
      () => {
        if (child.exitCode !== null) throw new Error(`It ended early:\n${output}`);
        return pattern.exec(output);
      },
      { timeout: '3m' },
    );
  return { child, exited, printed };
}

async function demo(args: string[] = [], env = {}) {
  const { code, output } = await start('demo.js', args, env).exited;
  const rows = [...output.matchAll(/^ *([a-zA-Z][\w ]*?) {2,}(\d+)/gm)];
  return { code, output, ...Object.fromEntries(rows.map(([, label, count]) => [label, Number(count)])) };
}

function fileOf(ids: string[]) {
  const path = join(folder, 'events.ndjson');
  writeFileSync(path, ids.map((id) => JSON.stringify({ id })).join('\n'));
  return path;
}

async function inDatabase(statements: string) {
  const database = await PGlite.create(dataDir);
  return (await database.exec(statements).finally(() => database.close())).at(-1)!.rows;
}

describe('npm start', () => {
  it('stores 1,000 events once each, through resets, 503s, hangs, 429s and an outage', async () => {
    const report = await demo();

    expect(report).toMatchObject({ code: 0, sent: 1000, stored: 1000, lost: 0, duplicated: 0 });
    const faults = ['connection', 'HTTP 503', 'timeout', 'HTTP 429', 'circuit opened', 'without a score'];
    expect(faults.filter((fault) => !(report[fault] > 0))).toEqual([]);
    expect(report.batches).toBeLessThan(250);
  });

  it('fails, and names them, if the database loses one event and gets another twice', async () => {
    const file = fileOf(['kept', 'dropped', 'doubled']);
    expect(await demo([file])).toMatchObject({ code: 0, stored: 3 });
    await inDatabase(`
      CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF NEW.id = 'dropped' THEN RETURN NULL; END IF;
        IF NEW.id = 'doubled' THEN NEW.writes := 2; END IF;
        RETURN NEW;
      END $$;
      CREATE TRIGGER fault BEFORE INSERT ON sample_events FOR EACH ROW EXECUTE FUNCTION fault()`);

    // All three have a row from the first run, which must neither hide the loss nor count as a duplicate.
    const report = await demo([file]);

    expect(report).toMatchObject({ code: 1, sent: 3, stored: 2, lost: 1, duplicated: 1 });
    expect(report.output).toMatch(/^lost +1 +"dropped"\nduplicated +1 +"doubled"$/m);
  });
});

describe('npm run serve', () => {
  it('checks requests, shows its health and metrics, and stores what it accepted before Ctrl-C', async () => {
    const server = start('main.js');
    const [, url] = await server.printed(/Listening on (\S+)\./);
    const post = (body: string, type = 'application/json') =>
      fetch(`${url}/events`, { method: 'POST', body, headers: { 'content-type': type } });
    const answerOf = async (request: Promise<Response>) => {
      const response = await request;
      return [response.status, await response.json()];
    };

    expect(await answerOf(post('{"type":"view"}'))).toMatchObject([400, { message: '"id" is missing' }]);
    expect(await answerOf(post('{"id":'))).toMatchObject([400, { message: expect.stringContaining('JSON') }]);
    expect(await answerOf(post('id=1', 'application/x-www-form-urlencoded'))).toMatchObject([
      400,
      { message: 'send a body, with Content-Type: application/json' },
    ]);
    expect(await answerOf(fetch(`${url}/health`))).toMatchObject([200, { status: 'ok' }]);
    expect(await (await fetch(`${url}/metrics`)).text()).toMatch(
      /^resistor_kit_circuits\{name="scores",state="closed".*\} 1$/m,
    );

    const id = `last'); --&x=1 é`;
    expect(await answerOf(post(JSON.stringify({ id, type: 'last' })))).toMatchObject([202, { id }]);
    server.child.kill('SIGINT');

    const { output } = await server.exited;
    expect(output).not.toContain('ERROR');
    expect(await inDatabase(`SELECT id, writes FROM sample_events WHERE type = 'last'`)).toEqual([
      { id, writes: 1 },
    ]);
  });
});

describeWithPostgres('npm run serve with DATABASE_URL', () => {
  it('keeps an event while the database is down, says so in its health, and stores it afterwards', async () => {
    const postgres = await startPostgres();
    try {
      const server = start('main.js', [], { DATABASE_URL: postgres.url });
      const [, url] = await server.printed(/Listening on (\S+)\./);
      const get = async (path: string) => (await fetch(`${url}${path}`)).text();
      const until = (predicate) => delay.until(predicate, { interval: 50, timeout: '1m' });
      await postgres.stop();

      const headers = { 'content-type': 'application/json' };
      const response = await fetch(`${url}/events`, { method: 'POST', body: '{"id":"waits"}', headers });
      expect(response.status).toBe(202);
      await until(async () => JSON.parse(await get('/health')).status === 'degraded');
      expect(await get('/metrics')).toMatch(/^resistor_kit_outages_total\{name="events".*\} 1$/m);

      await postgres.restart();
      await until(async () => JSON.parse(await get('/events/waits')).writes === 1);
      expect(JSON.parse(await get('/health')).status).toBe('ok');
    } finally {
      await postgres.close();
    }
  });
});

describeWithRedis('npm start with REDIS_URL', () => {
  it('keeps its limit and its buffer in Redis, and stores each event once', async () => {
    const redis = await startRedis({
      args: ['--slowlog-log-slower-than', '0', '--slowlog-max-len', '100000'],
    });
    try {
      const file = fileOf(Array.from({ length: 50 }, (_, index) => `durable-${index}`));

      const report = await demo([file], { REDIS_URL: redis.url });

      expect(report).toMatchObject({ code: 0, sent: 50, stored: 50, lost: 0, duplicated: 0 });
      // The slow log has every command, also for keys that have expired since.
      const client = new Redis(redis.url);
      const commands = JSON.stringify(await client.slowlog('GET', -1).finally(() => client.disconnect()));
      const wanted = [/sample-demo[^"]*throttle/, /sample-demo[^"]*circuit/, /sample-demo[^"]*events/];
      expect(wanted.filter((key) => !key.test(commands))).toEqual([]);
    } finally {
      await redis.close();
    }
  });
});
