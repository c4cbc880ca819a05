import { makeIdentifiable } from '../support/identity.js';
import { WeakList } from '../support/weak-list.js';
import type { Declaration } from './method.js';
import { prototypeChain } from './reflection.js';

const declarations = /* @__PURE__ */ new WeakMap<object, Map<string | symbol, Declaration>>();
const prototypes = /* @__PURE__ */ new WeakList<object>();
const watchers: ((prototype: object) => void)[] = [];

/** The declaration of a method, made on first use. `target` is the prototype, or the class for a static method. */
export function declare(target: object, key: string | symbol): Declaration {
  let byKey = declarations.get(target);
  if (!byKey) {
    declarations.set(target, (byKey = new Map<string | symbol, Declaration>()));
    if (typeof target !== 'function') registerPrototype(target);
  }
  if (!byKey.has(key)) byKey.set(key, { target, key, methods: [] });
  return byKey.get(key)!;
}

/** The decorated methods that an object has or inherits, nearest first. */
export function declarationsOf(object: object): Declaration[] {
  const found: Declaration[] = [];
  for (const link of prototypeChain(object)) declarations.get(link)?.forEach((one) => found.push(one));
  return found;
}

/** Whether an object has or inherits a decorated method. A Nest boot asks this of every provider, so it makes no list. */
export function hasDeclarations(object: object): boolean {
  for (let link: object | null = object; link; link = Object.getPrototypeOf(link) as object | null) {
    if (declarations.has(link)) return true;
  }
  return false;
}

/** Calls back once for each prototype with a decorated method: those there are now, and those to come. */
export function watchDecoratedPrototypes(watcher: (prototype: object) => void): void {
  watchers.push(watcher);
  prototypes.members().forEach((prototype) => watcher(prototype));
}

function registerPrototype(prototype: object): void {
  makeIdentifiable(prototype);
  prototypes.add(prototype);
  watchers.forEach((watcher) => watcher(prototype));
}
