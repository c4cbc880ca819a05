import type { Scope } from '../core/scope/scope.js';
import { Resistor } from './resistor.js';
import type { ResistorLayer } from './settings.js';
import type { AnyWorker } from './engine/config.js';

/** The method by which a queue from an adapter moves to an application's scope: `(scope, name, booted) => void`. */
export const ADOPT: unique symbol = /* @__PURE__ */ Symbol('resistor-kit adopt');

interface Adoptable {
  /** It must fetch no work of its own until `booted`. */
  [ADOPT]?(scope: Scope, name: string, booted: Promise<void>): void;
}

/** Makes a Resistor in a scope, with `base` under its options. Wrong options throw at once. */
export function createResistorIn<Item, Result>(
  scope: Scope,
  name: string,
  worker: AnyWorker,
  options: unknown,
  base?: ResistorLayer,
): Resistor<Item, Result> {
  return new Resistor(worker, options, { scope, name, base });
}

/** Moves a Resistor, or a queue that has the `ADOPT` method, to a scope. Anything else is left as it is. */
export function adoptResistor(resistor: object, scope: Scope, name: string, booted: Promise<void>): void {
  if (resistor instanceof Resistor) resistor.engine.adopt(scope, name);
  else (resistor as Adoptable)[ADOPT]?.(scope, name, booted);
}
