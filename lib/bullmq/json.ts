/** A part of a value that JSON would change or lose. */
export interface Flaw {
  /** Such as `.items[2].price`, or empty for the value itself. */
  readonly path: string;
  readonly what: string;
}

/** The first part of `value` that would not come back from JSON as it is. */
export function flawOf(value: unknown, ancestors: object[] = []): Flaw | undefined {
  const what = ownFlawOf(value, ancestors);
  if (what) return { path: '', what };
  if (typeof value !== 'object' || value === null) return undefined;

  ancestors.push(value);
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const flaw = flawOf((value as Record<string, unknown>)[key], ancestors);
    if (flaw) return { path: stepTo(key) + flaw.path, what: flaw.what };
  }
  ancestors.pop();
  return undefined;
}

/** A copy of a value that has no flaw. */
export function copyOf(value: unknown): unknown {
  return typeof value === 'object' ? JSON.parse(JSON.stringify(value)) : value;
}

function ownFlawOf(value: unknown, ancestors: readonly object[]): string | undefined {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return undefined;
    case 'number':
      if (Object.is(value, -0)) return '-0';
      return Number.isFinite(value) ? undefined : String(value);
    case 'undefined':
      return 'undefined';
    case 'object':
      if (value === null) return undefined;
      return ancestors.includes(value) ? 'a circular reference' : shapeFlawOf(value);
    default:
      return `a ${typeof value}`;
  }
}

function shapeFlawOf(value: object): string | undefined {
  const isList = Array.isArray(value);
  const prototype = Object.getPrototypeOf(value) as object | null;
  // By shape and not by identity, because another realm has an Object and an Array of its own.
  const isPlain = isList ? Array.isArray(prototype) : !prototype || !Object.getPrototypeOf(prototype);
  if (!isPlain) return `an instance of ${prototype?.constructor?.name || 'a class'}`;
  if (isList && Object.keys(value).length > value.length) return 'a list with named properties';
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return 'an object with toJSON';
  const hasSymbolKey = Object.getOwnPropertySymbols(value).some((key) =>
    Object.prototype.propertyIsEnumerable.call(value, key),
  );
  return hasSymbolKey ? 'an object with a symbol for a key' : undefined;
}

function stepTo(key: string | number): string {
  return typeof key === 'string' && /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}
