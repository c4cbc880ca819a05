import type { Call } from '../core/call/call.js';
import { forbidRepeat } from '../core/call/no-retry.js';
import { markStarted } from '../core/call/start.js';
import { OptionsError } from '../errors.js';
import { abortBodyWith } from './body-abort.js';
import type { GlobalFetch } from './global-fetch.js';
import type { Transport } from './options.js';
import { hasIdempotencyKey, isRequest, type Attempt, type Outgoing } from './outgoing.js';
import { cancellable, discardBody, safeToPeekAt } from './response-body.js';
import { failureOf, markInProgress } from './response-error.js';

/** What the caller passed beside the request itself. */
export interface Caller {
  /** The caller's own signal, and the call or context that it runs in. Either aborts the reading of the body. */
  readonly signal: AbortSignal | undefined;
  readonly context: Call | undefined;
  /** With the options that no `Request` holds, such as Next's `next`. */
  readonly init: RequestInit;
  readonly input: unknown;
}

/** The attempts of one request, and the responses to them that still hold a connection. */
export class Exchange {
  readonly repeatable: boolean;
  /** Not the call's own number, which a hedge starts afresh under each retry. */
  private attempts = 0;
  private sent = 0;
  private readonly open = new Map<Response, AbortController>();

  constructor(
    private readonly outgoing: Outgoing,
    private readonly transport: Transport,
    private readonly caller: Caller,
    private readonly globalFetch: GlobalFetch,
  ) {
    this.repeatable = outgoing.isRepeatable(transport.methods);
  }

  /** Makes one attempt. A status of 400 or more is thrown, so that the policies see a failure. */
  async send(call: Call, willBePeekedAt: boolean): Promise<Response> {
    const attempt = await this.prepare(call);
    if (call.aborted) throw call.reason;
    if (!this.repeatable) this.forbidAnother(call);

    this.sent++;
    markStarted(call);
    const controller = new AbortController();
    const abort = (): void => controller.abort(call.reason);
    call.onAbort(abort);
    const received = await this.transmit(attempt, controller.signal).finally(() => call.offAbort(abort));
    if (call.aborted) {
      discardBody(received, controller);
      throw call.reason;
    }

    const response = willBePeekedAt ? safeToPeekAt(received) : received;
    this.open.set(response, controller);
    if (response.status === 409 && this.sent > 1 && hasIdempotencyKey(attempt.request)) {
      markInProgress(response);
    }
    const failure = failureOf(response);
    if (failure) throw failure;
    return response;
  }

  /** Frees the connections of the responses so far. */
  discard(): void {
    for (const [response, controller] of this.open) discardBody(response, controller);
    this.open.clear();
  }

  /** Leaves the answer's body to the caller and its signals, and frees the other connections. */
  handOver(answer: Response): Response {
    const { signal, context, input } = this.caller;
    const { body } = answer;
    let handed = answer;
    for (const [response, controller] of this.open) {
      // A fallback may have put the body in a response of its own.
      if (!body || response.body !== body) continue;
      this.open.delete(response);
      handed = cancellable(answer, controller);
      if (signal) abortBodyWith(signal, input, body, controller);
      if (context?.abortable) abortBodyWith(context.signal, context, body, controller);
    }
    this.discard();
    return handed;
  }

  /** Frees every connection, even one whose body a predicate or hook is still reading. */
  abort(reason: unknown): void {
    for (const controller of this.open.values()) controller.abort(reason);
    this.discard();
  }

  private async prepare(call: Call): Promise<Attempt> {
    const { outgoing } = this;
    const { beforeAttempt, fetch: ownFetch } = this.transport;
    const request = outgoing.copy();
    const other = await beforeAttempt?.(request, { attempt: ++this.attempts, signal: call.signal });
    return other !== request && isRequest(other)
      ? outgoing.attemptOfOther(other, !!ownFetch)
      : outgoing.attemptOf(request);
  }

  /** A retry obeys `forbidRepeat`, and a hedge is left out. The error is for a user's own policy that repeats calls. */
  private forbidAnother(call: Call): void {
    if (this.sent > 0) {
      throw new OptionsError(`${call.name}: a policy tried to send again a request that may not be repeated`);
    }
    forbidRepeat(call);
  }

  private async transmit({ request, input, init: fields }: Attempt, signal: AbortSignal): Promise<Response> {
    const { fetch: ownFetch, dispatcher } = this.transport;
    // The attempt has its own body, or leaves it in its Request.
    const { body, ...options } = this.caller.init;
    const init = { ...options, ...fields, signal, ...(dispatcher && { dispatcher }) } as RequestInit;
    if (ownFetch) return ownFetch(input ?? request.url, init) as Promise<Response>;
    return this.globalFetch.send(input ?? request, init, request);
  }
}
