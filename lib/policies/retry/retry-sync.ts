import { ignore } from '../../core/support/ignore.js';
import { defaultScope } from '../../core/scope/scope.js';
import type { Site } from '../../core/policy/site.js';
import { OptionsError } from '../../errors.js';
import { isThenable, runHook } from '../../options/callbacks.js';
import type { Callback } from '../../options/checks.js';
import { onAbort } from '../../time/abort.js';
import { budgetByName } from './budget.js';
import { Attempt, setUp, type AttemptContext, type RetryFunctionOptions } from './functions.js';
import { RetryLoop, type Steps } from './loop.js';
import type { RetrySettings } from './options.js';
import { retryPolicy } from './retry.js';

const OPTIONS_THAT_WAIT = [
  'delay',
  'factor',
  'backoff',
  'maxDelay',
  'jitter',
  'timeout',
  'startAfter',
  'maxRetryAfter',
] as const;

/** Options of `retrySync`, which never waits. */
export type RetrySyncOptions<Result = unknown> = Omit<
  RetryFunctionOptions<Result>,
  (typeof OPTIONS_THAT_WAIT)[number]
>;

/** Calls a synchronous `fn` until it succeeds, with no waits, and throws its last failure. */
export function retrySync<Result>(
  fn: (context: AttemptContext) => Result,
  options?: RetrySyncOptions<Result> | number,
): Result {
  const { settings, site, call } = setUp(defaultScope, fn, options, retryPolicy);
  const immediate = withoutWaits(settings, site);
  const { signal } = settings;
  if (signal?.aborted) throw signal.reason;
  if (signal) call.useSignal(signal);

  const budget = budgetByName(settings, site);
  budget?.countCall();
  const steps = new RetryLoop(call, immediate, site, budget).run({
    attempt: (attempt, lastError) => fn(new Attempt(call, lastError, attempt)),
    wait: () => true,
  });
  const stopListening = signal && onAbort(signal, () => call.abort(signal.reason));
  try {
    return runAtOnce(steps, site.name) as Result;
  } finally {
    stopListening?.();
  }
}

/** Options that need waiting are refused where the call gives them, and left out where it inherits them. */
function withoutWaits(settings: RetrySettings, site: Site): RetrySettings {
  const waits = OPTIONS_THAT_WAIT.find((name) => name in site.given);
  if (waits) {
    throw new OptionsError(`${site.path}.${waits} needs waiting, which retrySync cannot do: use retry`);
  }
  const hookOf = (name: 'onRetry' | 'onRejected'): Callback | undefined => {
    const hook = settings[name];
    if (!hook || name in site.given) return hook;
    const log = (error: unknown): void => site.scope.log(`${site.path}.${name} failed`, error);
    return (context) => void runHook(() => hook(context), log);
  };
  const hooks = { onRetry: hookOf('onRetry'), onRejected: hookOf('onRejected') };
  return { ...settings, ...hooks, backoff: [0], jitter: 0, startAfter: 0, maxRetryAfter: 0 };
}

function runAtOnce(steps: Steps<unknown>, name: string): unknown {
  let step = steps.next();
  while (!step.done) {
    if (isThenable(step.value)) {
      step.value.then(undefined, ignore);
      throw new OptionsError(`${name}: retrySync got a promise from the function or an option: use retry`);
    }
    step = steps.next(step.value);
  }
  return step.value;
}
