import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it, jest } from '@jest/globals';

const HOST = '127.0.0.1';
const HOW_TO_GET_IT = 'Install it with `apt-get install redis-server` or `brew install redis`.';

/** An odd length, which no other timer has. */
const TIMEOUT_WHILE_DOWN = 137;

const installed = spawnSync('redis-server', ['--version']).status === 0;

/** `describe` for tests that need redis-server. Without it they are skipped loudly, or fail if REQUIRE_REDIS is set. */
export function describeWithRedis(name: string, tests: () => void) {
  if (installed) return describe(name, tests);
  if (process.env.REQUIRE_REDIS) {
    return describe(name, () => {
      it('needs redis-server', () => {
        throw new Error(`REQUIRE_REDIS is set, and redis-server is not on the PATH. ${HOW_TO_GET_IT}`);
      });
    });
  }
  // Not the console, which Jest hides for a file whose tests are all skipped.
  process.stderr.write(`\n!!! SKIPPED "${name}": redis-server is not on the PATH. ${HOW_TO_GET_IT}\n\n`);
  describe.skip(name, tests);
}

export interface RedisOptions {
  /** Writes every command to disk before answering, so that the data outlives `stop` and `restart`. */
  appendOnly?: boolean;
  /** More arguments for redis-server. */
  args?: string[];
  /** Makes the server a Sentinel, with these lines of configuration. */
  sentinel?: string[];
}

export type RedisServer = Awaited<ReturnType<typeof startRedis>>;

/** Starts a redis-server of the test's own on a free loopback port. Call `close` when done. */
export async function startRedis({ appendOnly = false, args = [], sentinel }: RedisOptions = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'resistor-kit-redis-'));
  const persistence = appendOnly ? ['--appendonly', 'yes', '--appendfsync', 'always'] : [];
  const configuration = join(folder, 'redis.conf');
  await writeFile(configuration, (sentinel ?? []).join('\n'));
  const role = sentinel ? ['--sentinel'] : ['--save', '', ...persistence];
  const settings = [configuration, ...role, '--bind', HOST, '--dir', folder, ...args];

  let port = await freePort();
  let server = await launch(port, settings).catch(async () => {
    // Another test can take the port between our look and the server's start.
    port = await freePort();
    return launch(port, settings);
  });

  let isAnswering = true;

  const stop = async () => {
    isAnswering = false;
    if (server.exitCode !== null || server.signalCode !== null) return;
    server.kill('SIGKILL');
    await once(server, 'exit');
  };

  return {
    host: HOST,
    port,
    url: `redis://${HOST}:${port}`,
    /** Kills the server, as a crash would. */
    stop,
    /** Stops the server if it runs, and starts it on the same port and files. */
    async restart() {
      await stop();
      server = await launch(port, settings);
      isAnswering = true;
    },
    /** Freezes the server: connections stay open, and nothing is answered until `resume`. */
    hang() {
      server.kill('SIGSTOP');
      isAnswering = false;
    },
    resume() {
      server.kill('SIGCONT');
      isAnswering = true;
    },
    /**
     * Gives a timeout that is short, and that a busy machine cannot reach: for the rest of the test, a timer of this
     * length fires only while the server is stopped or hangs.
     */
    timeoutWhileDown() {
      const start = globalThis.setTimeout;
      if (jest.isMockFunction(start)) return TIMEOUT_WHILE_DOWN;
      jest.spyOn(globalThis, 'setTimeout').mockImplementation((callback, delay, ...args) => {
        if (delay !== TIMEOUT_WHILE_DOWN) return start(callback, delay, ...args);
        const timer = start(() => (isAnswering ? timer.refresh() : callback(...args)), delay);
        return timer;
      });
      return TIMEOUT_WHILE_DOWN;
    },
    /** Stops the server for good and removes its files. */
    async close() {
      await stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** A loopback port that nothing listens on just now. */
export async function freePort() {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

function launch(port: number, settings: string[]) {
  const server = spawn('redis-server', [...settings, '--port', String(port)]);
  let log = '';
  return new Promise<ChildProcess>((resolve, reject) => {
    server.stdout.setEncoding('utf8').on('data', (text) => {
      log += text;
      if (/ready to accept connections|sentinel id is/i.test(log)) resolve(server);
    });
    server.stderr.setEncoding('utf8').on('data', (text) => (log += text));
    server.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
}
