import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

const HOST = '127.0.0.1';

/** Gives `use` the address of a redis-server of its own, which keeps nothing on disk. */
export async function withRedis(use) {
  const port = await freePort();
  const server = spawn('redis-server', ['--bind', HOST, '--port', String(port), '--save', '']);
  const stop = () => server.kill();
  process.once('exit', stop);
  try {
    await ready(server);
    return await use({ host: HOST, port });
  } finally {
    stop();
  }
}

async function freePort() {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

function ready(server) {
  let log = '';
  return new Promise((resolve, reject) => {
    server.stdout.setEncoding('utf8').on('data', (text) => {
      log += text;
      if (/ready to accept connections/i.test(log)) resolve();
    });
    server.on('error', (cause) => reject(new Error('This case needs redis-server on the PATH', { cause })));
    server.on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
}
