// Tells which instance is behind a proxy. Some proxies forward each read to an instance that changes with the request:
// a getter finds that instance. Others become the getter's `this` themselves: a mark on the instance identifies it.

/** A getter on each decorated prototype. A proxy that reads from the instance gets the instance itself. */
const SELF = /* @__PURE__ */ Symbol('resistor-kit self');
/** An own property of the instance. It reads the same through a proxy that is itself the getter's `this`. */
const MARK = /* @__PURE__ */ Symbol('resistor-kit identity');

type Identifiable = { [SELF]?: object; [MARK]?: object };

/** Lets `identityOf` see through proxies of the prototype's instances. */
export function makeIdentifiable(prototype: object): void {
  Reflect.defineProperty(prototype, SELF, { get: self, configurable: true });
}

/** Whether an instance of a decorated class can be reached through this object. */
export function isReachable(instance: object): boolean {
  return (instance as Identifiable)[SELF] !== undefined;
}

/** The instance that a proxy reads from. A proxy that passes on all that is done to it stands for itself. */
export function instanceBehind(object: object): object {
  return (object as Identifiable)[SELF] ?? object;
}

/** The class of an instance. It asks the prototype, because a proxy that wraps methods may wrap `constructor` too. */
export function classBehind(object: object): unknown {
  const instance = instanceBehind(object);
  const holder: unknown = Object.hasOwn(instance, 'constructor') ? instance : Object.getPrototypeOf(instance);
  return (holder as object | null)?.constructor;
}

/** An object that is the same for an instance and for every proxy of it, and lives as long as the instance. */
export function identityOf(instance: object): object {
  if (typeof instance === 'function') return instance;
  const real: Identifiable = instanceBehind(instance);
  if (Object.hasOwn(real, MARK)) return real[MARK] ?? real;
  // Frozen, because a reactive proxy would wrap any other object.
  const isMarked = Reflect.defineProperty(real, MARK, { value: Object.freeze({}), configurable: true });
  return (isMarked && real[MARK]) || real;
}

function self(this: object): object {
  return this;
}
