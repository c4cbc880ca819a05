import { onAbort } from '../time/abort.js';

/**
 * Listeners go on a relay, so that none is left on the caller's signal. There is one for each signal, because on
 * Node 20 a signal never forgets those that `AbortSignal.any` made from it.
 */
const relays = /* @__PURE__ */ new WeakMap<AbortSignal, AbortSignal>();

/** Nothing tells when a body has ended, short of replacing the response. So a link lasts as long as its body. */
const links = /* @__PURE__ */ new FinalizationRegistry<{ unlink(): void; held: unknown }>((link) =>
  link.unlink(),
);

/**
 * Lets the caller's signal abort a body after the call has ended. `source` is what the signal came with: a `Request`
 * stops passing an abort on once it is collected, and so does an `AbortSignal.timeout`.
 */
export function abortBodyWith(
  signal: AbortSignal,
  source: unknown,
  body: object,
  controller: AbortController,
): void {
  if (signal.aborted) return controller.abort(signal.reason);
  // `AbortSignal.any` refuses the signal of a polyfill.
  const relay = relays.get(signal) ?? (signal instanceof AbortSignal ? AbortSignal.any([signal]) : signal);
  relays.set(signal, relay);
  const unlink = onAbort(relay, () => controller.abort(signal.reason));
  links.register(body, { unlink, held: source });
}
