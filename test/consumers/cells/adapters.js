import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { ours } from '../project.js';

/** Starts a redis-server on a free loopback port for the length of the test, and gives its URL. */
async function startRedis(project, context) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: project.folder,
  });
  context.after(() => server.kill('SIGKILL'));
  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (text) => /ready to accept/i.test((log += text)) && resolve());
    server.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
  return `redis://127.0.0.1:${port}`;
}

async function usesAdapters(project, context, node, peers) {
  await project.install({ ...ours('typescript', '@types/node'), ...peers });
  await project.useNode(node);
  project.copy('adapters');
  const url = await startRedis(project, context);
  project.write('tsconfig.json', {
    compilerOptions: { strict: true, target: 'ES2022', module: 'NodeNext', types: ['node'] },
  });

  for (const [type, loader] of Object.entries({ commonjs: 'require', module: 'import' })) {
    project.write('src/package.json', { type });
    await project.compile();
    assert.equal(await project.run('node', 'src/use-adapters.js', url, type), `passed through ${loader}\n`);
  }
}

/** resistor-kit/redis, /bullmq and /otel, each from `require` and from `import`. */
export const adapterCells = {
  'adapters-current-node24': (project, context) =>
    usesAdapters(
      project,
      context,
      24,
      ours('bullmq', 'ioredis', 'redis', '@opentelemetry/api', '@opentelemetry/sdk-metrics'),
    ),

  'adapters-previous-node20': (project, context) =>
    usesAdapters(project, context, 20, {
      bullmq: '5.58.0',
      ioredis: '^5',
      redis: '^5',
      '@opentelemetry/api': '1.9.0',
      '@opentelemetry/sdk-metrics': '^1.30',
    }),
};
