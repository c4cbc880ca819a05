import { invalid } from '../../options/invalid.js';
import type { ObservableClass } from '../streams/observable.js';
import { prototypeChain, type AnyFunction } from './reflection.js';

/** The kind of stream that a method returns: the Observable class, or `'iterable'` for an async iterable. */
export type Returns = 'iterable' | (abstract new (...args: never[]) => { subscribe: unknown });

/** `'unknown'` is a method that is `void`, or has not yet been seen to return a promise. */
export type ReturnKind = 'promise' | 'unknown' | 'iterable' | ObservableClass;

/** Reads the `returns` option. */
export function announcedKind(returns: unknown, path: string): ReturnKind {
  const kind = returns === 'iterable' ? returns : observableClassOf(returns);
  if (kind) return kind;
  throw invalid(path, "the Observable class or 'iterable'", returns);
}

/** What the function itself, or else its declared return type, says. */
export function inferredKind(original: AnyFunction, declared: unknown): ReturnKind {
  const tag = (original as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag === 'AsyncGeneratorFunction') return 'iterable';
  const observable = observableClassOf(declared);
  if (observable) return observable;
  return tag === 'AsyncFunction' || declared === Promise ? 'promise' : 'unknown';
}

/** A subclass such as Subject is not built from a subscribe function, so the class that defines `subscribe` is used. */
function observableClassOf(type: unknown): ObservableClass | undefined {
  if (typeof type !== 'function' || !type.prototype) return undefined;
  const base = prototypeChain(type.prototype as object).findLast((link) => Object.hasOwn(link, 'subscribe'));
  return base?.constructor as ObservableClass | undefined;
}
