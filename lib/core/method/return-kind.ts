import { invalid } from '../../options/invalid.js';
import type { ObservableClass } from '../streams/observable.js';
import { prototypeChain, type AnyFunction } from './reflection.js';

/** The kind of stream that a method returns: the Observable class, or `'iterable'` for an async iterable. */
export type Returns = 'iterable' | (abstract new (...args: never[]) => { subscribe: unknown });

/**
 * `'void'` is what the compiler records for `void`, and for a method with no annotation that is not async.
 * `'unknown'` has no record, and has not yet been seen to return a promise.
 */
export type ReturnKind = 'promise' | 'void' | 'unknown' | StreamKind;

export type StreamKind = 'iterable' | ObservableClass;

export function isStreamKind(kind: ReturnKind): kind is StreamKind {
  return kind === 'iterable' || typeof kind === 'function';
}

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
  // Before the tag, which may be that of another library's async wrapper.
  if (declared === 'void') return 'void';
  return tag === 'AsyncFunction' || declared === Promise ? 'promise' : 'unknown';
}

/** A subclass such as Subject is not built from a subscribe function, so the class that defines `subscribe` is used. */
function observableClassOf(type: unknown): ObservableClass | undefined {
  if (typeof type !== 'function' || !type.prototype) return undefined;
  const base = prototypeChain(type.prototype as object).findLast((link) => Object.hasOwn(link, 'subscribe'));
  return base?.constructor as ObservableClass | undefined;
}
