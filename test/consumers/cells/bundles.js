import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';

const FOR_BROWSERS = {
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  write: false,
  metafile: true,
  logLevel: 'error',
};

/** What each bundle exports, the folders that it must not draw on, and the most that it may weigh gzipped, in kB. */
const BUNDLES = [
  { names: '{ delay }', without: /^(core|backoff|classify|policies|resistor|fetch)\//, limit: 5 },
  {
    names: '{ Retry }',
    without: /^(resistor|fetch|core\/queue|policies(?!\/(retry|timeout)\/))\//,
    limit: 20,
  },
  {
    names: '{ Resistor }',
    without: /^(fetch|policies\/(debounce|coalesce|fallback|hedge|circuit-breaker))\//,
    limit: 38,
  },
  { names: '*', limit: 84 },
];

async function bundle(project, contents) {
  const { outputFiles, metafile } = await build({
    ...FOR_BROWSERS,
    stdin: { contents, resolveDir: project.folder },
  });
  const files = Object.entries(Object.values(metafile.outputs)[0].inputs)
    .filter(([path, { bytesInOutput }]) => bytesInOutput > 0 && path.includes('/dist/'))
    .map(([path]) => path.replace(/.*\/dist\/module\//, ''));
  return { code: outputFiles[0].contents, files };
}

/** Serves the script in a page, and a path that fails twice before it answers. */
async function serve(script) {
  let requests = 0;
  const server = createServer((request, response) => {
    const answer = (status, type, body) => response.writeHead(status, { 'content-type': type }).end(body);
    if (request.url === '/page.js') answer(200, 'text/javascript', script);
    else if (request.url === '/flaky')
      answer(++requests < 3 ? 503 : 200, 'text/plain', `request ${requests}`);
    else answer(200, 'text/html', '<!doctype html><script type="module" src="/page.js"></script>');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

export const bundleCells = {
  async 'bundle-sizes'(project, context) {
    await project.install();
    const tooLarge = [];
    for (const { names, without, limit } of BUNDLES) {
      const { code, files } = await bundle(project, `export ${names} from 'resistor-kit';`);
      const [minified, gzipped] = [code, gzipSync(code, { level: 9 })].map(({ length }) => length / 1000);
      context.diagnostic(`${names}: ${minified.toFixed(1)} kB minified, ${gzipped.toFixed(1)} kB gzipped`);
      assert.deepEqual(
        files.filter((file) => without?.test(file)),
        [],
        `${names} draws on code that it does not use`,
      );
      if (gzipped > limit) tooLarge.push(`${names} has grown past ${limit} kB gzipped`);
    }
    assert.deepEqual(tooLarge, []);
    assert.deepEqual((await bundle(project, "import 'resistor-kit';")).files, []);
  },

  async 'bundle-one-core'(project) {
    await project.install({ esbuild: '^0.28', vite: '^8', webpack: '^5', 'webpack-cli': '^6' });
    project.copy('one-core');
    project.write(
      'vite.config.mjs',
      "export default { build: { outDir: 'out', lib: { entry: 'src/main.mjs', formats: ['cjs'], fileName: 'main' } } };",
    );
    const esbuild = ['esbuild', 'src/main.mjs', '--bundle', '--outdir=out'];
    const webpack = [
      'webpack',
      './src/main.mjs',
      '--mode=production',
      '--output-path=out',
      '--fail-on-warnings',
    ];
    const builds = [
      [...esbuild, '--platform=browser'],
      [...esbuild, '--platform=node'],
      // Conditions of the user's own turn `module` off.
      [...esbuild, '--conditions=worker'],
      [...webpack, '--target=web'],
      [...webpack, '--target=node'],
      ['vite', 'build'],
    ];
    for (const command of builds) {
      await project.run('rm', '-rf', 'out');
      await project.run(...command);
      assert.equal(await project.run('node', 'out/main.js'), 'one core\n', command.join(' '));
    }
  },

  async 'browser-chromium'(project, context) {
    await project.install();
    project.copy('page');
    const server = await serve((await bundle(project, "import './src/page.ts';")).code);
    context.after(() => server.close());

    const browser = await chromium.launch({
      executablePath: process.env.CHROMIUM ?? (await project.run('which', 'chromium')).trim(),
      args: ['--disable-gpu', '--disable-quic'],
    });
    context.after(() => browser.close());
    const page = await browser.newPage();
    const uncaught = [];
    page.on('pageerror', (error) => uncaught.push(error));
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    const outcome = await page.evaluate('window.outcome');

    assert.deepEqual(uncaught, []);
    assert.deepEqual(outcome, {
      retried: 4,
      debounced: ['res'],
      timedOut: 'TimeoutError',
      batches: [[1, 2], [3]],
      fetched: 'request 3',
      frame: true,
      idle: true,
      idleWithTimeout: true,
      aborted: ['left', 'left'],
    });
  },
};
