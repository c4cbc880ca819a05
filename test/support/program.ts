import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterEach } from '@jest/globals';
import { build, type Plugin } from 'esbuild';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** A program that has not ended by then is held open by something. */
const PATIENCE = 100_000;

/**
 * For every Node process of the tests; package.json has the same for Jest. They keep V8 from optimizing PGlite's
 * WebAssembly, which takes longer than the tests that use it, and from collecting garbage on cores that are busy.
 * Jest also has `--no-compilation-cache`, because that cache keeps the modules of finished test files in memory.
 */
export const LESS_CPU = ['--liftoff-only', '--single-threaded-gc'];

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

const library: Plugin = {
  name: 'resistor-kit',
  setup(bundler) {
    bundler.onResolve({ filter: /^resistor-kit(\/|$)/ }, ({ path }) => ({
      path: join(root, path.replace('resistor-kit', 'lib'), 'index.ts'),
    }));
  },
};

export interface ProgramOptions {
  /** The dialect that the program's decorators are compiled in. esbuild emits no `design:` metadata in either. */
  decorators?: 'legacy' | 'standard';
  /** Milliseconds until the program is killed. */
  patience?: number;
  nodeArgs?: string[];
  env?: Record<string, string>;
}

/**
 * Bundles a TypeScript module with the library and starts it in a process of its own, which is killed when the test
 * ends. It can import any installed package.
 */
export async function startProgram(source: string, options: ProgramOptions = {}) {
  const args = [...LESS_CPU, ...(options.nodeArgs ?? []), await bundle(source, options)];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, ...options.env },
    timeout: options.patience ?? PATIENCE,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  cleanUps.push(() => (child.kill('SIGKILL'), exited));

  /** Resolves with the match once the program has printed something that fits. */
  const printed = (pattern: RegExp) =>
    new Promise<RegExpMatchArray>((resolve, reject) => {
      const look = () => {
        const match = output.stdout.match(pattern);
        if (match) resolve(match);
      };
      look();
      child.stdout.on('data', look);
      void exited.then(({ stderr }) => reject(new Error(`The program never printed ${pattern}\n${stderr}`)));
    });
  return { child, exited, printed };
}

/** Runs a program to its end, and gives `{ code, signal, stdout, stderr }`. One that hangs ends with SIGKILL. */
export async function runProgram(source: string, options?: ProgramOptions) {
  return (await startProgram(source, options)).exited;
}

async function bundle(source: string, { decorators = 'legacy' }: ProgramOptions) {
  const folder = await mkdtemp(join(tmpdir(), 'resistor-kit-'));
  cleanUps.push(() => rm(folder, { recursive: true, force: true }));
  await symlink(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
  await writeFile(join(folder, 'program.ts'), source);

  const outfile = join(folder, 'program.mjs');
  await build({
    entryPoints: [join(folder, 'program.ts')],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
    plugins: [library],
    logLevel: 'silent',
    tsconfigRaw: {
      compilerOptions: { experimentalDecorators: decorators === 'legacy', useDefineForClassFields: false },
    },
  });
  return outfile;
}
