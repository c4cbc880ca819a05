import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';
import { startProgram, type ProgramOptions } from './program.js';

/** The commit of version 0.1.0, which must be able to run beside this one. A shallow clone does not have it. */
const RELEASE = '8b62019';

const root = fileURLToPath(new URL('../..', import.meta.url));

let folder: string | undefined;
afterAll(() => folder && rmSync(folder, { recursive: true, force: true }));

/** As `startProgram`, but the program's imports of `resistor-kit` are built from the source of the release. */
export function startReleasedProgram(source: string, options?: ProgramOptions) {
  folder ??= extractRelease();
  const fromRelease = (_match, entry = '') =>
    `from ${JSON.stringify(join(folder!, 'lib', entry, 'index.ts'))}`;
  return startProgram(source.replace(/from 'resistor-kit(\/\w+)?'/g, fromRelease), options);
}

function extractRelease() {
  const archive = execFileSync('git', ['archive', RELEASE, 'lib'], { cwd: root, maxBuffer: Infinity });
  const target = mkdtempSync(join(tmpdir(), 'resistor-kit-release-'));
  execFileSync('tar', ['-x', '-C', target], { input: archive });
  return target;
}
