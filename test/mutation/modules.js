import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { compileFunction } from 'node:vm';

/** Where tsconfig.json puts lib/ and test/. */
export const BUILD = '.build/mutation';

const requirePackage = createRequire(import.meta.url);
const compiled = new Map();

function compile(filename) {
  if (!compiled.has(filename)) {
    const source = readFileSync(filename, 'utf8');
    compiled.set(filename, compileFunction(source, ['exports', 'require'], { filename }));
  }
  return compiled.get(filename);
}

/**
 * Gives a `require` that evaluates lib/ and test/ afresh, as Jest does for each test file. They are compiled only
 * once, and packages are loaded only once.
 */
export function freshModules(replacements) {
  const loaded = new Map();

  function load(filename) {
    if (!loaded.has(filename)) {
      loaded.set(filename, {});
      compile(filename)(loaded.get(filename), requireFrom(dirname(filename)));
    }
    return loaded.get(filename);
  }

  const requireFrom = (folder) => (name) => {
    if (name.startsWith('.')) return load(resolve(folder, name));
    if (name.startsWith('resistor-kit'))
      return load(resolve(BUILD, name.replace('resistor-kit', 'lib'), 'index.js'));
    return replacements[name] ?? requirePackage(name);
  };
  return requireFrom(BUILD);
}
