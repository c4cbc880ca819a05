/** What reflect-metadata adds to `Reflect`, if the application has loaded it. */
interface Metadata {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata?(key: unknown, target: object, property?: string | symbol): unknown;
  hasOwnMetadata?(key: unknown, target: object, property?: string | symbol): boolean;
  defineMetadata?(key: unknown, value: unknown, target: object): void;
}

/** Any function. */
export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

/** Gives a wrapper the name, length and metadata of the original. Nest keeps routes and guards in that metadata. */
export function copyMetadata(wrapper: AnyFunction, original: AnyFunction): void {
  Object.defineProperty(wrapper, 'name', { value: original.name });
  Object.defineProperty(wrapper, 'length', { value: original.length });
  const reflect = Reflect as Metadata;
  for (const key of reflect.getOwnMetadataKeys?.(original) ?? []) {
    reflect.defineMetadata!(key, reflect.getOwnMetadata!(key, original), wrapper);
  }
}

/** The return type that the compiler recorded under `emitDecoratorMetadata`: a class, or `'void'`. */
export function declaredReturnType(target: object, key: string | symbol): unknown {
  const reflect = Reflect as Metadata;
  if (!reflect.hasOwnMetadata?.('design:returntype', target, key)) return undefined;
  return reflect.getOwnMetadata!('design:returntype', target, key) ?? 'void';
}

/** An object and its prototypes, nearest first. */
export function prototypeChain(object: object): object[] {
  const prototype = Object.getPrototypeOf(object) as object | null;
  return prototype ? [object, ...prototypeChain(prototype)] : [object];
}
