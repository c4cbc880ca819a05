import { ignore } from '../core/support/ignore.js';

const clones = /* @__PURE__ */ new WeakMap<Response, Response>();

/** Not awaited: the body may never end, and a clone's cancellation waits for that of its twin. */
export function cancelBody(response: Response): void {
  response.body?.cancel?.().catch(ignore);
}

/** A clone that lives as long as the response, whose body some versions of Node cancel when a clone is collected. */
export function cloneOf(response: Response): Response {
  const clone = response.clone();
  clones.set(response, clone);
  return clone;
}

/**
 * Stands in for a response whose clones will be cancelled. On an abort Node cancels the body that it handed out,
 * and if that was the last branch of the stream, leaves an unhandled rejection. It never touches a stand-in.
 */
export function safeToClone(response: Response): Response {
  const standIn = response.clone();
  cancelBody(response);
  return standIn;
}
