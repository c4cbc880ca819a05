import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = dirname(dirname(fileURLToPath(import.meta.url)));

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** The entry points beside the core. Each is lib/<name>/index.ts, and is imported as resistor-kit/<name>. */
export const ADAPTERS = Object.keys(manifest.exports).flatMap((path) => path.match(/(?<=^\.\/)\w+$/) ?? []);
