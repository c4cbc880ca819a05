// A bundle with only the retry leaves out most of the tables. Its default rule must still be the whole library's.

import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import { beforeAll, expect, it } from '@jest/globals';
import { build } from 'esbuild';
import { tryRetry } from 'resistor-kit';
import { errorWith } from './kinds.js';

async function bundle(names: string) {
  const resolveDir = fileURLToPath(new URL('../../lib', import.meta.url));
  const stdin = { contents: `export { ${names} } from './index.ts'`, resolveDir };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    write: false,
    globalName: 'kit',
    target: 'es2022',
  });
  const code = outputFiles[0]!.text;
  return { code, kit: runInThisContext(`(() => { ${code}; return kit; })()`) };
}

let retryOnly;
beforeAll(async () => void (retryOnly = await bundle('tryRetry')));

it('a bundle has the tables of databases only if it tells kinds apart', async () => {
  const { code, kit } = await bundle('isTransientError');
  expect(kit.isTransientError(errorWith({ code: '40P01' }))).toBe(true);
  expect([code, retryOnly.code].map((text) => text.includes('40P01'))).toEqual([true, false]);
});

it.each([
  { code: '23505' },
  { code: '40P01' },
  { code: 'P2002' },
  { code: 'CERT_HAS_EXPIRED' },
  { code: 1, details: 'Cancelled on client' },
  { name: 'ZodError' },
  { name: 'APIUserAbortError' },
  { name: 'UnrecoverableError' },
  { name: 'KnexTimeoutError', cause: { name: 'AbortError' } },
  { name: 'TypeError', cause: { code: 'UND_ERR_SOCKET' } },
  { name: 'TypeError', cause: { message: 'Socket closed' } },
  { name: 'TypeError', cause: { message: 'connect EMFILE', syscall: 'connect', code: 'EMFILE' } },
  { name: 'TypeError', cause: { message: 'Socks5 proxy rejected connection - HostUnreachable' } },
  { name: 'TypeError', cause: { message: 'redirect count exceeded' } },
  { name: 'TypeError', message: 'socket.connect is not a function' },
  { message: 'No connection', cause: { message: 'HTTP 404' } },
  { name: 'AccessDeniedException', status: 400 },
  { name: 'ThrottlingException', status: 400 },
  { status: 404 },
  { status: 403, message: 'API rate limit exceeded' },
  { status: 500, headers: { 'x-should-retry': 'false' } },
  { message: 'HTTP 404' },
  { message: 'socket hang up' },
])('a bundle with only the retry treats %j as the whole library does', async (fields) => {
  const attemptsOf = async (run) =>
    (await run(() => Promise.reject(errorWith(fields)), { delay: 0 })).attempts;
  expect(await attemptsOf(retryOnly.kit.tryRetry)).toBe(await attemptsOf(tryRetry));
});
