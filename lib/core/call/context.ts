// Cancellation that follows the call. A context is a call with no arguments, which the calls inside it follow.
import { OptionsError } from '../../errors.js';
import { createStorage, type Storage } from '../support/async-context.js';
import { ignore } from '../support/ignore.js';
import { CallNode } from './call-node.js';
import type { Call } from './call.js';
import { untilAborted } from './cancellation.js';

type Run = (call: Call) => Promise<unknown>;

/** What works only once `propagate` or `withContext` has been used. */
class Contexts {
  constructor(readonly storage: Storage<Call | undefined>) {}

  runUnder(call: Call, run: Run): Promise<unknown> {
    const context = this.storage.getStore();
    if (!context) return run(call);
    call.follow(context);
    if (!context.abortable) return run(call);
    // A stream that is aborted ends by itself, once its source has been left.
    const work = call.aborted
      ? Promise.reject(call.reason)
      : call.stream
        ? run(call)
        : untilAborted(call, run(call));
    const answer: Promise<unknown> = work.finally(() => {
      call.release();
      // The enclosing method may never await this call now, and its own caller has been told of the abort.
      if (context.aborted) answer.catch(ignore);
    });
    return answer;
  }

  runAs(call: Call, work: Run): Promise<unknown> {
    const context = new CallNode(call.name, undefined, []);
    context.follow(call);
    return this.storage.run(context, work, call).then((value) => {
      context.release();
      context.priority = undefined;
      return value;
    });
  }
}

/** Made on first use, because an AsyncLocalStorage slows every promise of the process. */
let contexts: Contexts | undefined;

/** Throws where contexts cannot work. `path` names what needs them. */
export function enableContexts(path: string): void {
  if (contexts) return;
  const storage = createStorage<Call | undefined>();
  if (!storage) throw new OptionsError(`${path} needs AsyncLocalStorage, which this runtime does not have`);
  contexts = new Contexts(storage);
}

/** The context of the code that is running now. */
export function enclosingContext(): Call | undefined {
  return contexts?.storage.getStore();
}

/**
 * The signal of the enclosing decorated call or `withContext`, to hand to any client.
 * It is `undefined` unless the `propagate` option is on or the code runs inside `withContext`.
 */
export function currentSignal(): AbortSignal | undefined {
  return enclosingContext()?.signal;
}

/** Runs `fn` so that the calls inside inherit no signal, timeout or priority: for work that must outlive a request. */
export function withoutContext<Result>(fn: () => Result): Result {
  return inContext(undefined, fn);
}

/** Runs `fn` in a context that `enclosingContext` gave earlier, or in none. Other async stores stay as they are. */
export function inContext<Result>(context: Call | undefined, fn: () => Result): Result {
  return enclosingContext() === context ? fn() : contexts!.storage.run(context, fn);
}

/** Runs a new call so that it aborts with the enclosing context, and inherits its time limit and priority. */
export function underContext(call: Call, run: Run): Promise<unknown> {
  return contexts ? contexts.runUnder(call, run) : run(call);
}

/** Runs `work` so that the calls inside follow `call`. Those that outlive its success are left alone. */
export function runAsContext(call: Call, work: Run): Promise<unknown> {
  return contexts!.runAs(call, work);
}
