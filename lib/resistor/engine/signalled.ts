import type { Call } from '../../core/call/call.js';

/**
 * Has a call's `signal`, which is made on first read, as its own property, so that it survives a spread.
 * Not a getter in an object literal: V8 puts each of those in old space, where it keeps a whole batch from dying young.
 */
class Signalled {
  static readonly #SIGNAL = {
    enumerable: true,
    get(this: Signalled): AbortSignal {
      return this.#call.signal;
    },
  };

  declare readonly signal: AbortSignal;
  readonly #call: Call;

  constructor(call: Call) {
    this.#call = call;
    Object.defineProperty(this, 'signal', Signalled.#SIGNAL);
  }
}

/** The fields, with the call's signal beside them. */
export function withSignalOf<Fields extends object>(
  call: Call,
  fields: Fields,
): Fields & { readonly signal: AbortSignal } {
  return Object.assign(new Signalled(call), fields);
}
