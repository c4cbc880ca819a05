// `limit: process.env.RATE` counts as not set when the variable is missing. Checked options drop it, so it is kept here.
import { isRecord } from '../../options/schema.js';

type Layer = object | false | undefined;

/** For checked options: `limit`, or `limits.<name>`, where that was written as undefined. */
const undefinedLimits = /* @__PURE__ */ new WeakMap<object, readonly string[]>();

export function noteUndefinedLimits(written: object, checked: object): void {
  if (!('limit' in written || 'limits' in written)) return;
  const names = limitsOf(written).flatMap(([name, value]) => (value === undefined ? name : []));
  if (names.length > 0) undefinedLimits.set(checked, names);
}

export function carryUndefinedLimits(layers: readonly Layer[], merged: object): void {
  undefinedLimits.set(merged, unsetLimits(layers));
}

export function warningsOfUnsetLimits(layers: readonly Layer[]): string[] {
  return unsetLimits(layers).map(
    (limit) => `${limit} is undefined, and so counts as not set: check the variable that it comes from`,
  );
}

/** The limits that one layer of options wrote as undefined, and that no other gives. */
function unsetLimits(layers: readonly Layer[]): string[] {
  const names = layers.flatMap((layer) => (layer && undefinedLimits.get(layer)) || []);
  return names.filter(
    (name) => !layers.some((layer) => layer && limitsOf(layer).some(([set]) => set === name)),
  );
}

function limitsOf(options: { limit?: unknown; limits?: unknown }): [name: string, value: unknown][] {
  const named = Object.entries(isRecord(options.limits) ? options.limits : {});
  const limits = named.map(([name, value]): [string, unknown] => [`limits.${name}`, value]);
  return 'limit' in options ? [['limit', options.limit], ...limits] : limits;
}
