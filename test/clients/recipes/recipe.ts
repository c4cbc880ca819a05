import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';

const page = readFileSync(new URL('../../../docs/recipes.md', import.meta.url), 'utf8');

// Inside this package, where the recipes' imports resolve.
const builds = fileURLToPath(new URL('../.build', import.meta.url));
mkdirSync(builds, { recursive: true });
const folder = mkdtempSync(join(builds, 'recipes-'));
afterAll(() => rmSync(folder, { recursive: true }));

let loaded = 0;

/** Imports a fresh copy of the code under a heading of docs/recipes.md, once `env` has been set. */
export async function importRecipe(heading: string, env: Record<string, string> = {}): Promise<any> {
  const code = page.split(`\n## ${heading}\n`)[1]?.match(/```ts\n(.*?)```/s)?.[1];
  if (!code) throw new Error(`docs/recipes.md has no code under "${heading}"`);
  // Jest gives each test file its own process.env.
  Object.assign(process.env, { no_proxy: '127.0.0.1' }, env);
  const file = join(folder, `recipe-${++loaded}.ts`);
  writeFileSync(file, code);
  return import(file);
}
