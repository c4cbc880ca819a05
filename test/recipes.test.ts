import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { runProgram } from './support/program.js';

/** Runs a page's code block between `before`, which sets as globals what the block declares, and `after`. */
async function run(page, heading, before = '', after = '', index = 0) {
  const section = readFileSync(new URL(`../docs/${page}.md`, import.meta.url), 'utf8').split(
    `## ${heading}\n`,
  )[1]!;
  const block = [...section.matchAll(/```ts\n(.*?)```/gs)][index]![1];
  const { code, stdout, stderr } = await runProgram(`${before}\n${block}\n${after}`, { patience: 100_000 });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout.trim();
}

it('refreshes a stale token once for all who met it', async () => {
  const printed = await run(
    'recipes',
    'Refresh a token on 401',
    `let signIns = 0;
    globalThis.signIn = () => new Promise((resolve) => setTimeout(resolve, 10, 'token ' + ++signIns));
    globalThis.get = async (path, token) => token ? path + ' with ' + token : Promise.reject({ status: 401 });`,
    `const api = new Api();
    console.log((await Promise.all([api.read('/a'), api.read('/b')])).join());`,
  );
  expect(printed).toBe('/a with token 1,/b with token 1');
});

it('spends no attempt on a 429', async () => {
  const printed = await run(
    'recipes',
    "Stay under a third party's rate limit",
    `let calls = 0;
    globalThis.callCrm = async (path) => ++calls < 4 ? Promise.reject({ status: 429 }) : path + ' at call ' + calls;`,
    'console.log(await new Crm().deals());',
  );
  expect(printed).toBe('/deals at call 4');
});

it('inserts in bulk past a repeated row and a bad one', async () => {
  const printed = await run(
    'recipes',
    'Insert in bulk',
    `import { PGlite } from '@electric-sql/pglite';
    globalThis.db = new PGlite();
    await db.exec('create table orders (id text primary key, cents int check (cents > 0))');
    globalThis.keep = async (letters) => console.log('kept', letters.map(({ record }) => record.id).join());`,
    `await orders.pushAll([{ id: 'a', cents: 1 }, { id: 'b', cents: -1 }, { id: 'a', cents: 1 }, { id: 'c', cents: 1 }]);
    await orders.close();
    console.log((await db.query('select id from orders order by id')).rows.map(({ id }) => id).join());
    await db.close();`,
  );
  expect(printed).toBe('kept b\na,c');
}, 120_000);

it("repeats a transaction after each database's deadlock, and after nothing else", async () => {
  const printed = await run(
    'recipes',
    'Retry a deadlock',
    `const failures = [{ code: '40P01' }, { errno: 1213 }, { code: 'ECONNRESET' }];
    globalThis.inTransaction = (work) => work();
    globalThis.addTo = () => Promise.reject(failures.shift());`,
    `await new Accounts().transfer('a', 'b', 1).catch(({ code }) => console.log(code));`,
  );
  expect(printed).toBe('ECONNRESET');
});

it('reconnects until it is aborted', async () => {
  const printed = await run(
    'recipes',
    'Reconnect for ever',
    `let connections = 0;
    globalThis.connect = async function* () { yield 'message ' + ++connections; };`,
    `const controller = new AbortController();
    const handle = (message) => (console.log(message), connections === 2 && controller.abort('stopped'));
    await listen(handle, controller.signal).catch(console.log);`,
  );
  expect(printed).toBe('message 1\nmessage 2\nstopped');
});

it('skips the waits of an application whose options are overridden', async () => {
  const printed = await run(
    'testing',
    'Keep the policies, and skip the waits',
    '',
    `import { RetryService } from 'resistor-kit/nest';
    const again = await Test.createTestingModule({ imports: [AppModule] })
      .overrideProvider(RETRY_MODULE_OPTIONS).useValue({ ...options, skipDelays: true }).compile();
    const failing = ({ attempt }) => Promise.reject(new Error('attempt ' + attempt));
    await again.get(RetryService).retry(failing, { policy: 'payments', delay: '1h' }).catch(({ message }) => console.log(message));`,
    1,
  );
  expect(printed).toBe('attempt 5');
});

it('stops the retrying of a saga that takeLatest cancels', async () => {
  const printed = await run(
    'migration',
    'redux-saga-retry',
    `import { applyMiddleware, legacy_createStore } from 'redux';
    import createSagaMiddleware from 'redux-saga';
    import { takeLatest } from 'redux-saga/effects';
    import { configure } from 'resistor-kit';
    configure({ skipDelays: true });
    globalThis.request = async ({ id }) => (console.log('request', id), Promise.reject(new Error('down')));`,
    `const sagas = createSagaMiddleware();
    const reducer = (_, { type }) => (type === 'failed' && console.log(type), null);
    const store = legacy_createStore(reducer, applyMiddleware(sagas));
    sagas.run(function* () { yield takeLatest('load', load); });
    for (const id of ['old', 'new']) store.dispatch({ type: 'load', attempts: 4, id });`,
  );
  expect(printed.split('\n')).toEqual(['request old', ...Array(4).fill('request new'), 'failed']);
});

it('counts the records that await a retry', async () => {
  const printed = await run(
    'migration',
    'Queues',
    `let calls = 0;
    globalThis.send = async () => {
      console.log('sending', awaitingRetry());
      if (++calls > 1) return;
      setImmediate(() => console.log('waiting', awaitingRetry(), queue.size));
      throw new Error('down');
    };`,
    `await queue.pushAll(['a', 'b', 'c']);
    await queue.close();`,
  );
  expect(printed).toBe('sending 0\nwaiting 3 0\nsending 0');
});

it("gives again-ts's result object from a wrapped function", async () => {
  const printed = await run(
    'migration',
    'again-ts',
    `let calls = 0;
    globalThis.loadUser = async (id) => (++calls < 2 ? Promise.reject(new Error('down')) : 'user ' + id);`,
    `const { ok, value, errors } = await tryLoadUser('7');
    console.log(ok, value, errors.length);`,
  );
  expect(printed).toBe('true user 7 1');
});
