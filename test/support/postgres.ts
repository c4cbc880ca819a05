import { execFile, spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { chown, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, it } from '@jest/globals';
import { freePort } from './redis.js';

const HOST = '127.0.0.1';
const USER = 'postgres';
const DEBIAN_VERSIONS = '/usr/lib/postgresql';
const HOW_TO_GET_IT = 'Install it with `apt-get install postgresql` or `brew install postgresql`.';
const SHUTDOWN_SIGNALS = { fast: 'SIGINT', immediate: 'SIGQUIT' } as const;

const programs = findPrograms();

/** `describe` for tests that need PostgreSQL. Without it they are skipped loudly, or fail if REQUIRE_POSTGRES is set. */
export function describeWithPostgres(name: string, tests: () => void) {
  if (programs) return describe(name, tests);
  if (process.env.REQUIRE_POSTGRES) {
    return describe(name, () => {
      it('needs PostgreSQL', () => {
        throw new Error(`REQUIRE_POSTGRES is set, and PostgreSQL is not installed. ${HOW_TO_GET_IT}`);
      });
    });
  }
  // Not the console, which Jest hides for a file whose tests are all skipped.
  process.stderr.write(`\n!!! SKIPPED "${name}": PostgreSQL is not installed. ${HOW_TO_GET_IT}\n\n`);
  describe.skip(name, tests);
}

export interface PostgresOptions {
  /** Server settings, such as `{ max_connections: 5 }`. */
  settings?: Record<string, string | number>;
}

export type PostgresServer = Awaited<ReturnType<typeof startPostgres>>;

/**
 * Starts a PostgreSQL server of the test's own on a free loopback port. Call `close` when done. The user
 * `postgres` needs no password, and any role that a test creates does.
 */
export async function startPostgres({ settings = {} }: PostgresOptions = {}) {
  const folder = await createCluster();
  const all = { listen_addresses: HOST, unix_socket_directories: '', fsync: 'off', ...settings };
  const args = ['-D', folder, ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])];

  let port = await freePort();
  let server = await launch(port, args).catch(async () => {
    // Another test can take the port between our look and the server's start.
    port = await freePort();
    return launch(port, args);
  });

  const stop = async (mode: keyof typeof SHUTDOWN_SIGNALS = 'fast') => {
    if (server.exitCode !== null || server.signalCode !== null) return;
    server.kill(SHUTDOWN_SIGNALS[mode]);
    await once(server, 'exit');
  };

  return {
    host: HOST,
    port,
    url: `postgres://${USER}@${HOST}:${port}/postgres`,
    /** Options for a client or a pool of `pg`. */
    connection: { host: HOST, port, user: USER, database: 'postgres' },
    /** Stops the server: `'fast'` as an administrator would, `'immediate'` as a crash would. */
    stop,
    /** Stops the server if it runs, and starts it on the same port and files. */
    async restart() {
      await stop();
      server = await launch(port, args);
    },
    /** Stops the server for good and removes its files. */
    async close() {
      await stop('immediate');
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** The folder of the server's programs. Debian keeps them off the PATH. */
function findPrograms() {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : [];
  const debian = versions.sort((a, b) => Number(b) - Number(a)).map((v) => join(DEBIAN_VERSIONS, v, 'bin'));
  return [...(process.env.PATH ?? '').split(delimiter), ...debian].find((folder) =>
    ['initdb', 'postgres'].every((program) => existsSync(join(folder, program))),
  );
}

/** PostgreSQL refuses to run as root, so root runs it as the account that its package made. */
function account() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => {
    const { status, stdout } = spawnSync('id', [flag, USER], { encoding: 'utf8' });
    if (status !== 0) throw new Error(`PostgreSQL cannot run as root, and there is no account "${USER}".`);
    return Number(stdout);
  };
  return { uid: id('-u'), gid: id('-g') };
}

async function createCluster() {
  const folder = await mkdtemp(join(tmpdir(), 'resistor-kit-postgres-'));
  const owner = account();
  if (owner) await chown(folder, owner.uid, owner.gid);
  const args = ['-D', folder, '-U', USER, '--auth=trust', '--no-sync', '--no-locale', '--encoding=UTF8'];
  await promisify(execFile)(join(programs!, 'initdb'), args, { ...owner, cwd: folder });
  const rules = [`host all ${USER} ${HOST}/32 trust`, `host all all ${HOST}/32 scram-sha-256`];
  await writeFile(join(folder, 'pg_hba.conf'), `${rules.join('\n')}\n`);
  return folder;
}

function launch(port: number, args: string[]) {
  const server = spawn(join(programs!, 'postgres'), ['-p', String(port), ...args], {
    ...account(),
    cwd: tmpdir(),
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  return new Promise<ChildProcess>((resolve, reject) => {
    server.stderr.setEncoding('utf8').on('data', (text) => {
      log += text;
      if (/ready to accept (read.only )?connections/.test(log)) resolve(server);
    });
    server.on('error', reject).on('close', () => reject(new Error(`PostgreSQL did not start:\n${log}`)));
  });
}
