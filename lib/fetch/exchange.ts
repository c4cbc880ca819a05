import type { Call } from '../core/call/call.js';
import { forbidRepeat } from '../core/call/no-retry.js';
import { markStarted } from '../core/call/start.js';
import { OptionsError } from '../errors.js';
import { cancelBody, safeToClone } from './bodies.js';
import { abortBodyWith } from './body-abort.js';
import type { Transport } from './options.js';
import { Outgoing } from './outgoing.js';
import { failureOf } from './response-error.js';

/** What the caller passed beside the request itself. */
export interface Caller {
  readonly signal: AbortSignal | undefined;
  /** With the options that no `Request` holds, such as Next's `next`. */
  readonly init: RequestInit;
  readonly input: unknown;
}

/** The attempts of one request, and the responses to them that still hold a connection. */
export class Exchange {
  readonly repeatable: boolean;
  private sent = false;
  /** Not the call's own number, which a hedge starts afresh under each retry. */
  private attempts = 0;
  private readonly open = new Map<Response, AbortController>();

  constructor(
    private readonly outgoing: Outgoing,
    private readonly transport: Transport,
    private readonly caller: Caller,
    private readonly globalFetch: () => typeof fetch,
  ) {
    this.repeatable = outgoing.isRepeatable(transport.methods);
  }

  /** Makes one attempt. A status of 400 or more is thrown, so that the policies see a failure. */
  async send(call: Call, willBeCloned: boolean): Promise<Response> {
    const { request, init } = await this.prepare(call);
    if (call.aborted) throw call.reason;
    if (!this.repeatable) this.spend(call);

    markStarted(call);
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

  /** Frees the connections of the responses so far. */
  discard(): void {
    for (const response of this.open.keys()) cancelBody(response);
    this.open.clear();
  }

  /** Leaves the answer's body to the caller and its signal, and frees the other connections. */
  handOver({ body }: Response): void {
    const { signal, input } = this.caller;
    for (const [response, controller] of this.open) {
      // A fallback may have put the body in a response of its own.
      if (!body || response.body !== body) continue;
      this.open.delete(response);
      if (signal) abortBodyWith(signal, input, body, controller);
    }
    this.discard();
  }

  /** Frees every connection, even one whose body a predicate or hook is still reading. */
  abort(reason: unknown): void {
    for (const controller of this.open.values()) controller.abort(reason);
    this.discard();
  }

  private async prepare(call: Call): Promise<{ request: Request; init: RequestInit }> {
    const { beforeAttempt } = this.transport;
    const request = this.outgoing.copy();
    const other = await beforeAttempt?.(request, { attempt: ++this.attempts, signal: call.signal });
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
    forbidRepeat(call);
  }

  private async transmit(request: Request, fields: RequestInit, signal: AbortSignal): Promise<Response> {
    const { fetch: custom, dispatcher } = this.transport;
    const init = { ...this.caller.init, ...fields, signal, ...(dispatcher && { dispatcher }) } as RequestInit;
    return custom ? (custom(request.url, init) as Promise<Response>) : this.globalFetch()(request, init);
  }
}
