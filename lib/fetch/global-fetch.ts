// Sending through the global `fetch`, which may lead back to us: a program assigns a `createFetch` to it, and then
// msw, Next.js or a tracer replaces it with a function that calls the one before.

import { createStorage, type Storage } from '../core/support/async-context.js';
import { isRequest } from './outgoing.js';

type Input = string | URL | Request;

/** An attempt that has been handed to the global fetch. */
interface Handover {
  readonly from: GlobalFetch;
  readonly url: string;
  readonly method: string;
  /** The attempt during which this one was made, as when a wrapper fetches a token. */
  readonly outer: Handover | undefined;
  /** Timers and sockets that a wrapper started keep its async context for longer than this. */
  pending: boolean;
}

// An attempt that comes back to us is recognised by the synchronous call, its signal, or (not in a browser) its async context.
let syncHandover: Handover | undefined;
const bySignal = /* @__PURE__ */ new WeakMap<object, Handover>();
let byAsyncContext: Storage<Handover> | undefined;

const ours = /* @__PURE__ */ new WeakSet<object>();

/** One `createFetch`'s way to the global fetch. */
export class GlobalFetch {
  /** The global when the `createFetch` was made. It cannot lead back to that `createFetch`. */
  readonly original = globalThis.fetch;

  /** `owner` is what `createFetch` gives. */
  constructor(owner: object) {
    ours.add(owner);
  }

  /** Sends an attempt through the global of the moment, so that a mock sees it. */
  async send(input: Input, init: RequestInit, { url, method }: Request): Promise<Response> {
    const send = ours.has(globalThis.fetch) || cameFromNext(init) ? this.original : globalThis.fetch;
    const handover = { from: this, url, method, outer: currentHandover(undefined), pending: true };
    bySignal.set(init.signal!, handover);
    const run = (): Promise<Response> => withSyncHandover(handover, () => send(input, init));
    try {
      // Before Node 24 an AsyncLocalStorage slows every promise, so only a replaced global gets one.
      const storage = send === this.original ? undefined : (byAsyncContext ??= createStorage());
      return await (storage ? storage.run(handover, run) : run());
    } finally {
      handover.pending = false;
    }
  }

  /** Whether this request is an attempt that we, or another `createFetch`, have already put through policies. */
  isAttempt(input: Input, init: RequestInit | undefined): boolean {
    const request = isRequest(input) ? input : undefined;
    let handover = currentHandover(init?.signal ?? request?.signal);
    if (!handover) return false;
    const method = init?.method ?? request?.method ?? 'GET';
    const url = typeof input === 'string' ? input : (request?.url ?? (input as URL).href);
    if (handover.url === url && handover.method === method) return true;
    // A wrapper may have changed the URL.
    for (; handover; handover = handover.outer) if (handover.from === this) return true;
    return false;
  }
}

/** Next.js holds a lock on its cache entry while it calls us, so an attempt sent through it would wait for itself. */
function cameFromNext(init: object): boolean {
  return (init as { next?: { fetchType?: unknown } }).next?.fetchType === 'origin';
}

function currentHandover(signal: object | undefined): Handover | undefined {
  const candidates = [syncHandover, byAsyncContext?.getStore(), signal && bySignal.get(signal)];
  return candidates.find((handover) => handover?.pending);
}

function withSyncHandover<Result>(handover: Handover, run: () => Result): Result {
  const before = syncHandover;
  syncHandover = handover;
  try {
    return run();
  } finally {
    syncHandover = before;
  }
}
