// The built package, which is what users run. Nest and BullMQ come from the root, so there is one copy of each.
export * from '../../dist/esm/index.js';

/** Does what the compiler does for `@First @Second method() {}`, which Node cannot parse. */
export function decorate(Class, name, decorators) {
  const descriptor = Object.getOwnPropertyDescriptor(Class.prototype, name);
  for (const decorator of decorators.toReversed()) decorator(Class.prototype, name, descriptor);
  Object.defineProperty(Class.prototype, name, descriptor);
  return Class;
}

/** A new class whose method `call` is `work` under the decorators. */
export function classWith(decorators, work) {
  class Service {}
  Service.prototype.call = work;
  return decorate(Service, 'call', decorators);
}

/** Calls `work` as a decorated method of a plain class. */
export function decorated(decorators, work) {
  const service = new (classWith(decorators, work))();
  return (value) => service.call(value);
}
