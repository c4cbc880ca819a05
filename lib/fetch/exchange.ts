import type { Call } from '../core/call.js';
import { OptionsError } from '../errors.js';
import { cancelBody, safeToClone } from './bodies.js';
import type { Transport } from './options.js';
import { Outgoing } from './outgoing.js';
import { failureOf } from './response-error.js';

/** What the caller passed beside the request itself. */
export interface Caller {
  readonly signal: AbortSignal | undefined;
  /** With the options that no `Request` holds, such as Next's `next`. */
  readonly init: RequestInit;
  /** Held because the signal of a `Request` stops following its source once the `Request` is collected. */
  readonly input: unknown;
}

/** `AbortSignal.any` holds its sources weakly, and Node then collects an `AbortSignal.timeout` before it fires. */
const sources = /* @__PURE__ */ new WeakMap<AbortSignal, Caller>();

/** The attempts of one request, and the responses to them that still hold a connection. */
export class Exchange {
  readonly repeatable: boolean;
  private sent = false;
  private readonly open = new Map<Response, AbortController>();

  constructor(
    private readonly outgoing: Outgoing,
    private readonly transport: Transport,
    private readonly caller: Caller,
  ) {
    this.repeatable = outgoing.isRepeatable(transport.methods);
  }

  /** Makes one attempt. A status of 400 or more is thrown, so that the policies see a failure. */
  async send(call: Call, willBeCloned: boolean): Promise<Response> {
    const { request, init } = await this.prepare(call);
    if (call.aborted) throw call.reason;
    if (!this.repeatable) this.spend(call);

    const controller = new AbortController();
    const abort = (): void => controller.abort(call.reason);
    call.onAbort(abort);
    const received = await this.transmit(request, init, controller.signal).finally(() =>
      call.offAbort(abort),
    );
    if (call.aborted) {
      cancelBody(received);
      throw call.reason;
    }
    const response = willBeCloned ? safeToClone(received) : received;
    this.open.set(response, controller);
    const failure = failureOf(response);
    if (failure) throw failure;
    return response;
  }

  /** Frees the connections of the responses so far, except the one whose body `kept` has. */
  discard(kept?: Response): void {
    for (const response of this.open.keys()) {
      if (response.body !== kept?.body) cancelBody(response);
    }
    this.open.clear();
  }

  /** Frees every connection, even one whose body a predicate or hook is still reading. */
  abort(reason: unknown): void {
    for (const controller of this.open.values()) controller.abort(reason);
    this.discard();
  }

  private async prepare(call: Call): Promise<{ request: Request; init: RequestInit }> {
    const { beforeAttempt } = this.transport;
    const request = this.outgoing.copy();
    const other = await beforeAttempt?.(request, { attempt: call.attempt, signal: call.signal });
    if (other === request || !(other instanceof Request))
      return { request, init: this.outgoing.initOf(request) };
    return { request: other, init: (await Outgoing.from(other)).initOf(other) };
  }

  /** Retry heeds the mark, and a hedge is left out. The error is for a user's own policy that repeats calls. */
  private spend(call: Call): void {
    if (this.sent) {
      throw new OptionsError(`${call.name}: a policy tried to send again a request that may not be repeated`);
    }
    this.sent = true;
    for (const link of call.lineage()) link.unrepeatable = true;
  }

  private async transmit(request: Request, fields: RequestInit, ours: AbortSignal): Promise<Response> {
    const { caller } = this;
    const { fetch: custom, dispatcher } = this.transport;
    // This outlasts the call, so that the caller can abort the body, and puts no listener on the caller's signal.
    const signal = caller.signal ? AbortSignal.any([ours, caller.signal]) : ours;
    if (caller.signal) sources.set(signal, caller);
    const init = { ...caller.init, ...fields, signal, ...(dispatcher && { dispatcher }) } as RequestInit;
    return custom ? (custom(request.url, init) as Promise<Response>) : fetch(request, init);
  }
}
